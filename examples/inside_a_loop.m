% One line where the CVX block stood. First: addpath(<the folder that `fdcf-fast matlab-path` prints>)

drops = 100;
wsee = nan(drops, 1);
tic;
for n = 1:drops
    % Your own gains go here: beta_dl (M x KD), beta_ul (M x KU), beta_ap (M x M) and beta_ue (KD x KU).
    g = fdcf.drop(32, 10, 10, 'seed', n);

    % This replaces "while not converged, cvx_begin ... cvx_end".
    r = fdcf.optimize(g, 'bits', 2, 'min_se', 0.1, 'errors', 'status');

    wsee(n) = r.wsee;  % NaN if the floors cannot be met; the powers are r.eta and r.theta
end
solved = ~isnan(wsee);
fprintf('%d of %d networks solved in %.1f s: %.4f Mbit/J\n', sum(solved), drops, toc, mean(wsee(solved)) / 1e6);
