function reply = worker(action, python, request)
%WORKER Keep one Python process for this MATLAB: 'ask' it a request, or 'stop' it.
%   The reply is empty if no worker can start. The files of the exchange are described in fdcf_fast/bridge/worker.py.
persistent state
mlock();  % scripts begin with `clear all`
reply = [];
if ~isempty(state)
    % A worker that is still busy was interrupted, one that failed to start is tried again, and a forked Octave
    % must not use its parent's.
    stale = state.busy || isempty(state.pid) || state.owner ~= fdcf.internal.own_pid();
    if strcmp(action, 'stop') || stale || ~strcmp(state.python, python)
        retire(state);
        state = [];
    end
end
if strcmp(action, 'stop')
    return
end

for attempt = 1:2
    if isempty(state)
        % The state is kept before the wait, so that a start that is interrupted can be stopped.
        state = struct('python', python, 'folder', tempname(), 'owner', fdcf.internal.own_pid(), 'pid', [], ...
            'count', 0, 'busy', true);
        state.pid = start(python, state.folder);
        state.busy = false;
    end
    if isempty(state.pid)
        return
    end
    state.busy = true;
    state.count = state.count + 1;
    reply = exchange(state.folder, state.pid, state.count, request);
    if ~isempty(reply)
        if ~isempty(reply.identifier)
            fdcf.internal.require_space(state.folder);
        end
        state.busy = false;
        return
    end
    output = fdcf.internal.read_text(fullfile(state.folder, 'log'));
    fdcf.internal.require_space(state.folder);
    retire(state);
    state = [];
end
error('fdcf:python', 'Python ended twice while it worked on this request; was it out of memory?\n%s', output);
end

function pid = start(python, folder)
persistent stops_at_exit
if isempty(stops_at_exit) && exist('OCTAVE_VERSION', 'builtin')
    atexit('fdcf.stop');  % MATLAB has no such hook, and leaves it to the worker to notice
    stops_at_exit = true;
end
[status, output] = fdcf.internal.launch(python, folder, 'worker');
pid = str2double(fdcf.internal.read_text(fullfile(folder, 'pid')));
if status ~= 0 || isnan(pid) || ~wait_for(folder, pid, 'started')
    pid = [];
    lines = regexp([output, fdcf.internal.read_text(fullfile(folder, 'log'))], '[^\r\n]+', 'match');
    lines = [{'it ended without a word'}, lines];
    fdcf.internal.remove_folder(folder);
    fdcf.internal.require_space(folder);
    warning('fdcf:worker', 'The worker did not start, so this call runs a Python of its own, which is slow: %s', ...
        lines{end});
end
end

function reply = exchange(folder, pid, count, request)
% The reply is empty if the worker is gone.
reply = [];
guard = onCleanup(@() abandon(folder, count));
try
    fdcf.internal.write_request(folder, request);
catch problem
    if has(folder, 'started')
        fdcf.internal.require_space(folder);
        error('fdcf:python', 'Cannot write the request to %s: %s', folder, problem.message);
    end
    return
end
fdcf.internal.empty_file([folder, filesep, sprintf('ask-%d', count)]);
if wait_for(folder, pid, sprintf('done-%d', count))
    try
        reply = fdcf.internal.read_reply(folder);
    catch problem
        if has(folder, 'started')
            rethrow(problem);
        end
    end
end
end

function found = wait_for(folder, pid, name)
% Look often at first, as most answers take milliseconds.
begun = tic();
next_check = 0.05;
told = false;
found = has(folder, name);
while ~found
    waited = toc(begun);
    if waited > next_check
        % An idle worker reads and removes a request at once, so one that has left it lying is stuck.
        if ~fdcf.internal.is_running(pid, folder) || (waited > 30 && has(folder, 'request.mat'))
            found = has(folder, name);
            return
        end
        if ~told && waited > 2 && has(folder, 'compiling')
            fprintf(2, 'fdcf: compiling kernels for this machine; this can take half a minute\n');
            told = true;
        end
        next_check = waited + min(2 * waited, 2);
    end
    pause(min(0.0002 + waited / 20, 0.05));
    found = has(folder, name);
end
end

function found = has(folder, name)
[~, found] = fdcf.internal.read_text([folder, filesep, name]);
end

function abandon(folder, count)
% After Ctrl-C the worker must not go on computing.
if ~has(folder, sprintf('done-%d', count))
    fdcf.internal.empty_file([folder, filesep, 'stop']);
end
end

function retire(state)
if state.owner ~= fdcf.internal.own_pid()
    return
end
fdcf.internal.empty_file([state.folder, filesep, 'stop']);  % Windows may refuse to remove the folder yet
fdcf.internal.remove_folder(state.folder);
begun = tic();
while ~isempty(state.pid) && toc(begun) < 3 && fdcf.internal.is_running(state.pid, state.folder)
    pause(0.02);
end
fdcf.internal.remove_folder(state.folder);
end
