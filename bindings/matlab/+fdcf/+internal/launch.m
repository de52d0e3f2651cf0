function [status, output] = launch(python, folder, way)
%LAUNCH Start a 'worker' in FOLDER, or answer the request there 'once'.
% Paths travel in the environment, so the shell never parses them.
setenv('FDCF_BRIDGE_PYTHON', python);
setenv('FDCF_BRIDGE_LAUNCHER', [mfilename('fullpath'), '.py']);
setenv('FDCF_BRIDGE_FOLDER', folder);
setenv('FDCF_BRIDGE_OWNER', sprintf('%d', fdcf.internal.own_pid()));
if ispc()
    % cmd strips the quotes from a line that starts with one.
    command = 'cd . && "%FDCF_BRIDGE_PYTHON%" "%FDCF_BRIDGE_LAUNCHER%"';
else
    command = '"$FDCF_BRIDGE_PYTHON" "$FDCF_BRIDGE_LAUNCHER"';
end
[status, output] = system([command, ' ', way]);
end
