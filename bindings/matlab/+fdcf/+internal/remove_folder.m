function remove_folder(folder)
%REMOVE_FOLDER Remove a temporary folder and what it holds, if it is still there.
if exist('OCTAVE_VERSION', 'builtin')
    confirm_recursive_rmdir(false, 'local');
end
[~, ~] = rmdir(folder, 's');
end
