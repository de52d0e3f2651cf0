function e = ergodic_rates(g, varargin)
%ERGODIC_RATES Monte Carlo ergodic SEs with their standard errors.
%   E = FDCF.ERGODIC_RATES(G, R, 'draws', 10000, 'seed', 0) simulates the
%   allocation R, given as for FDCF.EVALUATE, on the gains G. E has se_dl,
%   se_ul, stderr_dl, stderr_ul (bit/s/Hz) and status.
%
%   With 'central', true and 'knows', 'estimates', the uplink's receiver knows only
%   the channel estimates.
%
%   Other options are the parameters, such as 'bits', 3, 'scheme' and 'inherit'.
%   G may be a struct array, as for FDCF.OPTIMIZE.
%
%   See also FDCF.EVALUATE, FDCF.OPTIMIZE.
[allocations, options] = fdcf.internal.split_allocation(varargin);
e = fdcf.internal.run_networks('ergodic_rates', g, allocations, options);
end
