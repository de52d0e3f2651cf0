function answer = is_running(pid, folder)
%IS_RUNNING Whether the worker of FOLDER lives. Its number alone may have passed to another process.
[~, name, ending] = fileparts(folder);
mark = [name, ending];
if ispc()
    [~, text] = system(sprintf('tasklist /NH /FO CSV /FI "PID eq %d"', pid));
    mark = sprintf('"%d"', pid);
elseif ismac()
    [~, text] = system(sprintf('ps -ww -o command= -p %d', pid));
else
    text = fdcf.internal.read_text(sprintf('/proc/%d/cmdline', pid));
end
answer = ~isempty(strfind(text, mark)); %#ok<STREMP>
end
