function python = find_python()
%FIND_PYTHON FDCF_PYTHON, else the virtual environment that holds this file, else the one on the path.
python = getenv('FDCF_PYTHON');
if ~isempty(python)
    return
end
if ispc()
    python = 'python';
    inside = fullfile('Scripts', 'python.exe');
else
    python = 'python3';
    inside = fullfile('bin', 'python');
end
folder = fileparts(mfilename('fullpath'));
for depth = 1:7
    folder = fileparts(folder);
    environment = folder;
    if depth == 4 && exist(fullfile(folder, 'setup.cfg'), 'file')
        environment = fullfile(folder, '.venv');  % a checkout
    end
    if exist(fullfile(environment, 'pyvenv.cfg'), 'file')
        python = fullfile(environment, inside);
        return
    end
end
end
