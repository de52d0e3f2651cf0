function g = drop(varargin)
%DROP Draw the large-scale gains of random networks.
%   G = FDCF.DROP(M, KD, KU, 'seed', 1) places M APs, KD downlink UEs and KU
%   uplink UEs on a square that wraps round. The sizes default to 32, 10, 10.
%   G has beta_dl (M x KD), beta_ul (M x KU), beta_ap (M x M), beta_ue
%   (KD x KU), the positions and the seed.
%
%   Options:
%     'seed'              a vector gives a struct array; by default from RANDI
%     'side_km'           1
%     'shadowing_db'      2
%     'decorrelation_km'  0.1
%     'ap_positions_km', 'dl_positions_km', 'ul_positions_km'   rows of [x y], or x + 1i*y
%     'path_loss'         'three_slope' or 'umi'
%     'ap_height_m', 'wrap'
%
%   See also FDCF.OPTIMIZE, FDCF.EVALUATE.
sizes = {'n_aps', 'n_dl', 'n_ul'};
given = 0;
while given < min(3, nargin) && isnumeric(varargin{given + 1})
    given = given + 1;
end
pairs = [sizes(1:given); varargin(1:given)];
options = fdcf.internal.parse_options([pairs(:)', varargin(given + 1:end)]);
if ~isfield(options, 'seed')
    options.seed = randi(2^31 - 1);
end
g = fdcf.internal.call_python('drop', [], [], options);
g = reshape(g, size(options.seed));
end
