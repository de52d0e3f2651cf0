function empty_file(path)
%EMPTY_FILE Make an empty file, or empty one. DELETE would take some paths for patterns.
file = fopen(path, 'w');
if file >= 0
    fclose(file);
end
end
