function results = call_python(command, networks, allocations, options)
%CALL_PYTHON Send one request to the resident worker, or failing that to a Python of its own.
request = struct('protocol', 2, 'command', command, 'networks', {networks}, 'allocations', {allocations}, ...
    'options', options);
python = fdcf.internal.find_python();
reply = [];
% A timer or a GUI can call while another call waits for the worker. It gets a Python of its own.
if ~strcmp(getenv('FDCF_WORKER'), '0') && ~in_call()
    in_call(true);
    done = onCleanup(@() in_call(false));
    reply = fdcf.internal.worker('ask', python, request);
end
if isempty(reply)
    reply = ask_once(python, request);
end
if ~isempty(reply.identifier)
    error(reply.identifier, '%s', reply.message);
end
for i = 1:2:numel(reply.warnings)
    warning(reply.warnings{i}, '%s', reply.warnings{i + 1});
end
results = reply.results;
end

function answer = in_call(now)
persistent calling
if nargin
    calling = now;
end
answer = isequal(calling, true);
end

function reply = ask_once(python, request)
folder = tempname();
[made, reason] = mkdir(folder);
if ~made
    error('fdcf:python', 'Cannot make the temporary folder %s: %s', folder, reason);
end
cleanup = onCleanup(@() fdcf.internal.remove_folder(folder));
try
    fdcf.internal.write_request(folder, request);
catch problem
    fdcf.internal.require_space(folder);
    rethrow(problem);
end
[status, output] = fdcf.internal.launch(python, folder, 'once');
[~, started] = fdcf.internal.read_text(fullfile(folder, 'started'));
if ~started || status ~= 0
    fdcf.internal.require_space(folder);
end
if ~started
    error('fdcf:python', ['%s did not run fdcf_fast. Set FDCF_PYTHON to the path of a Python, ', ...
        '3.11 or later, in which fdcf-fast is installed.\n%s'], python, output);
elseif status ~= 0
    error('fdcf:python', 'Python ended with status %d while it worked; was it out of memory?\n%s', status, output);
end
reply = fdcf.internal.read_reply(folder);
if ~isempty(reply.identifier)
    fdcf.internal.require_space(folder);
end
end
