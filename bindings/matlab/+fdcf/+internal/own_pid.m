function pid = own_pid()
%OWN_PID The process number of this MATLAB or Octave.
if exist('OCTAVE_VERSION', 'builtin')
    pid = getpid();
else
    pid = feature('getpid');
end
end
