function stop()
%STOP End the Python process that serves this MATLAB's FDCF calls.
%   The next call starts another, which sees the environment variables as they
%   are then. It also ends with MATLAB, and after FDCF_IDLE_SECONDS (600) idle.
%
%   See also FDCF.OPTIMIZE.
fdcf.internal.worker('stop');
end
