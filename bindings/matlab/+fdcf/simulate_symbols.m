function s = simulate_symbols(g, varargin)
%SIMULATE_SYMBOLS The SEs that real quantizers give, with their standard errors.
%   S = FDCF.SIMULATE_SYMBOLS(G, R, 'blocks', 2000, 'seed', 0) sends pilots and
%   symbols through drawn channels under the allocation R, given as for
%   FDCF.EVALUATE. S has se_dl, se_ul, stderr_dl, stderr_ul (bit/s/Hz) and status.
%   With 'scramble', true, each AP scrambles its blocks around the quantizer.
%
%   Other options are the parameters, such as 'bits', 3, 'scheme' and 'inherit'.
%   G may be a struct array, as for FDCF.OPTIMIZE.
%
%   See also FDCF.EVALUATE, FDCF.ERGODIC_RATES.
[allocations, options] = fdcf.internal.split_allocation(varargin);
s = fdcf.internal.run_networks('simulate_symbols', g, allocations, options);
end
