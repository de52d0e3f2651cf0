function results = call_python(command, networks, allocations, options)
%CALL_PYTHON Send one request to Python through a temporary folder.
folder = tempname();
[made, reason] = mkdir(folder);
if ~made
    error('fdcf:python', 'Cannot make the temporary folder %s: %s', folder, reason);
end
cleanup = onCleanup(@() remove_folder(folder));
protocol = 1;
save(fullfile(folder, 'request.mat'), '-v6', 'protocol', 'command', 'networks', 'allocations', 'options');

% Paths travel in the environment, so the shell never parses them.
python = fdcf.internal.find_python();
setenv('FDCF_BRIDGE_PYTHON', python);
setenv('FDCF_BRIDGE_FOLDER', folder);
if ispc()
    % cmd strips the quotes from a line that starts with one.
    launch = 'cd . && "%FDCF_BRIDGE_PYTHON%"';
else
    launch = '"$FDCF_BRIDGE_PYTHON"';
end
[status, output] = system([launch, ' -P -m fdcf_fast.cli.bridge 2>&1']);
if status ~= 0 || ~exist(fullfile(folder, 'reply.mat'), 'file')
    error('fdcf:python', ['%s did not run fdcf_fast. Set FDCF_PYTHON to the path of a Python, ', ...
        '3.11 or later, in which fdcf-fast is installed.\n%s'], python, output);
end

reply = load(fullfile(folder, 'reply.mat'));
if ~isempty(reply.identifier)
    error(reply.identifier, '%s', reply.message);
end
for i = 1:2:numel(reply.warnings)
    warning(reply.warnings{i}, '%s', reply.warnings{i + 1});
end
results = reply.results;
end

function remove_folder(folder)
if exist('OCTAVE_VERSION', 'builtin')
    confirm_recursive_rmdir(false, 'local');
end
[~, ~] = rmdir(folder, 's');
end
