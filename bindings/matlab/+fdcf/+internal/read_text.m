function [text, found] = read_text(path)
%READ_TEXT A small file's text, if it exists. EXIST would do for that, but MATLAB answers it from a cache.
file = fopen(path, 'r');
found = file >= 0;
text = '';
if found
    text = fread(file, [1, Inf], '*char');
    fclose(file);
end
end
