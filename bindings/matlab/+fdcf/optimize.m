function r = optimize(g, varargin)
%OPTIMIZE Power control that maximises the weighted sum energy efficiency.
%   R = FDCF.OPTIMIZE(G, 'bits', 3, 'min_se', 0.1) takes a struct G of linear
%   gains: beta_dl (M x KD), beta_ul (M x KU), beta_ap (M x M) and beta_ue
%   (KD x KU). R has eta, theta, se_dl, se_ul, wsee (bit/J), status, history
%   and the other fields of FDCF.EVALUATE. In place of beta_dl and beta_ul, G may
%   have covariances r_dl and r_ul (N x N x M x K), and los_dl and los_ul (N x M x K).
%
%   G may instead hold your own SINRs, with the arguments of Python's from_sinr:
%   signal, interference, noise, axes, p_max_w, budgets, budget_w and so on.
%   R.powers_w is then the result. An interference of K x K x N is a batch of N
%   problems. Other arrays are then shared, or have the problems last too, and R
%   has a column for each in powers_w, status, feasible and the metrics.
%
%   Or G may hold the arguments of from_coefficients: the fields of
%   FDCF.COEFFICIENTS, with load_per_eta or with gains in G.like.
%
%   Beside its gains, G may hold your own channels_ul and beams_ul, or
%   channels_dl and beams_dl. Each is (M N) x draws x K.
%
%   Options are the parameters, such as 'n_tx', 'p_dbm' and 'fronthaul_bps'
%   ('bits', [] is a perfect fronthaul), and:
%     'min_se'      floor in bit/s/Hz, one or one per UE (0.1)
%     'weights'     one per UE, downlink first (1/K each)
%     'objective'   'wsee', 'sum_se', 'gee', 'fairness', 'power' or 'min_se'
%     'starts'      keep the best of this many starts (1)
%     'retune'      design the MMSE combiners for the result and optimise again,
%                   this many times (0)
%     'pilot_of_dl', 'pilot_of_ul'   each UE's pilot, from one
%     'serves_dl', 'serves_ul', 'nulls_dl', 'nulls_ul'   logical, a row per AP
%     'method'      'auto', 'newton' or 'sca'
%     'solver'      'auto', 'mosek', 'ecos' or 'clarabel'
%     'start'       an earlier result, or one per network
%     'inherit'     true: take the parameters and serving sets from 'start'
%     'tol', 'max_iter', 'rate_bound', 'accelerate'
%     'errors'      'raise' or 'status'
%
%   G may be a struct array. Each network then has its own status and message,
%   and one that is 'infeasible', 'bad_input' or 'failed' has an empty eta and a
%   NaN wsee. A single network raises fdcf:infeasible, fdcf:input or fdcf:solver
%   instead. The first call starts Python, and later ones reuse it. The
%   environment variable FDCF_PYTHON names the interpreter.
%
%   See also FDCF.DROP, FDCF.EVALUATE, FDCF.DESIGN, FDCF.STOP.
options = fdcf.internal.parse_options(varargin);
start = [];
if isfield(options, 'start')
    start = options.start;
    options = rmfield(options, 'start');
end
r = fdcf.internal.run_networks('optimize', g, start, options);
end
