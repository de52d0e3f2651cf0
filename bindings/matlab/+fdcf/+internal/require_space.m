function require_space(folder)
%REQUIRE_SPACE After a failure, raise an error if the cause is that the disk of FOLDER is full.
path = [folder, '-probe'];
bytes = 2^20;
file = fopen(path, 'w');
if file >= 0
    fwrite(file, zeros(1, bytes, 'uint8'));
    fclose(file);
end
kept = numel(fdcf.internal.read_text(path));
if exist('OCTAVE_VERSION', 'builtin')
    [~, ~] = unlink(path);
elseif file >= 0
    delete(path);
end
if kept < bytes
    error('fdcf:python', ['The temporary folder %s is full or cannot be written to. Free some space, or set TMPDIR ', ...
        '(TEMP on Windows) to another folder.'], fileparts(folder));
end
end
