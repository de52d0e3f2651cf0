function d = design(g, varargin)
%DESIGN Choose each AP's bit width, its links and whether it sleeps, with the powers.
%   D = FDCF.DESIGN(G, 'downlink_distortion', 'exact') runs a local search on
%   the gains G. D has the fields of FDCF.OPTIMIZE, and bits (per AP), solves,
%   and paper_wsee, paper_gee, paper_sum_se and paper_total_power_w for the
%   optimum on the paper's selection of APs (NaN if that is infeasible).
%   FDCF.EVALUATE(G, D) and the other functions use the network that it chose.
%
%   Options are the parameters, 'min_se', 'weights' and 'errors', and:
%     'objective'    'wsee', 'gee', 'sum_se' or 'power'
%     'bits'         the widths allowed (1:8); [] or Inf is a perfect fronthaul
%     'paper_bits'   the width of the paper's optimum (2)
%     'duplex'       'full', or 'half' if no AP may both send and receive
%     'max_solves'   a limit on the search
%
%   G may be a struct array, as for FDCF.OPTIMIZE.
%
%   See also FDCF.OPTIMIZE, FDCF.EVALUATE.
d = fdcf.internal.run_networks('design', g, [], fdcf.internal.parse_options(varargin));
end
