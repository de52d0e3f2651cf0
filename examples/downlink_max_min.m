% The textbook's downlink max-min, with one line where its bisection and its CVX block would stand.
% Your simulation gives the SINR's terms. Here they are made up: 16 APs and 8 UEs, with a noise of one.
L = 16;
K = 8;
rho_max = 0.2;                                           % watts per AP
closeness = 1 ./ (1 + 40 * abs((1:L)' / L - (1:K) / K)) .^ 3;
portion = closeness ./ sum(closeness, 1);                % (AP, UE): the share of a stream that an AP radiates
bk = 4e3 * sum(closeness, 1)';                           % each UE's signal, per watt
ck = 3e2 * portion' * closeness;                         % (source, listener): the interference, per watt

s = struct('signal', bk, 'interference', ck, 'axes', 'source,listener', 'noise', 1, ...
    'budgets', portion, 'budget_w', rho_max, 'data_fraction', 0.95);
r = fdcf.optimize(s, 'objective', 'min_se');

rho = r.powers_w;
SE = 0.95 * log2(1 + bk .* rho ./ (ck' * rho + 1));
fprintf('SE from %.4f to %.4f bit/s/Hz; the busiest AP radiates %.4f W\n', min(SE), max(SE), max(portion * rho));
