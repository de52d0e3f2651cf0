function m = evaluate(g, varargin)
%EVALUATE Closed-form SINR, SE, power and energy efficiency.
%   M = FDCF.EVALUATE(G) evaluates equal power on the gains G.
%   M = FDCF.EVALUATE(G, R) evaluates the fields eta and theta of R. If you
%   have edited R.powers_w instead, each stream is scaled to that.
%   M = FDCF.EVALUATE(G, ETA, THETA) takes them as M x KD and KU x 1, or a batch
%   as M x KD x N and KU x N, which gives N columns of results.
%   M = FDCF.EVALUATE(S, P) evaluates the watts P, K x 1 or K x N, on your own
%   SINRs S; see FDCF.OPTIMIZE. The streams count as uplink UEs.
%   M has sinr_dl, se_dl, power_dl_w and ee_dl, their uplink twins, sum_se,
%   min_se, wsee, gee (bit/J), within_budget and status.
%
%   Options are the parameters, such as 'bits', 3 or 'p_dbm', 20, and:
%     'weights'   one per UE, downlink first; 1/K each by default
%     'scheme'    'epa1', 'epa2', 'fpc' or 'rpa' (with 'seed'), in place of R
%     'inherit'   true: take the parameters, serving sets and weights from R.
%                 Without it, an R made with other parameters draws a warning
%
%   G may be a struct array, as for FDCF.OPTIMIZE, with one R or one each.
%
%   See also FDCF.OPTIMIZE, FDCF.ERGODIC_RATES.
[allocations, options] = fdcf.internal.split_allocation(varargin);
m = fdcf.internal.run_networks('evaluate', g, allocations, options);
end
