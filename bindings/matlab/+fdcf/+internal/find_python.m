function python = find_python()
%FIND_PYTHON FDCF_PYTHON, else the environment that holds this file, else the one on the path.
persistent found
python = getenv('FDCF_PYTHON');
if isempty(python)
    if isempty(found)
        found = search();
    end
    python = found;
end
end

function python = search()
if ispc()
    python = 'python';
    kinds = {'pyvenv.cfg', fullfile('Scripts', 'python.exe'); 'conda-meta', 'python.exe'};
else
    python = 'python3';
    kinds = {'pyvenv.cfg', fullfile('bin', 'python'); 'conda-meta', fullfile('bin', 'python')};
end
folder = fileparts(mfilename('fullpath'));
for depth = 1:7
    folder = fileparts(folder);
    environment = folder;
    if depth == 4 && exist(fullfile(folder, 'setup.cfg'), 'file')
        environment = fullfile(folder, '.venv');  % a checkout
    end
    for kind = kinds'
        if exist(fullfile(environment, kind{1}), 'file')
            python = fullfile(environment, kind{2});
            return
        end
    end
end
end
