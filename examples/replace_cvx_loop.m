% One call where a CVX loop would stand. First: addpath(<the folder that `fdcf-fast matlab-path` prints>)

% Your own gains go here: one struct per network.
networks = fdcf.drop(32, 10, 10, 'seed', 1:100);

% This replaces "for each network, while not converged, cvx_begin ... cvx_end".
best = fdcf.optimize(networks, 'bits', 2, 'min_se', 0.1);

equal = fdcf.evaluate(networks, 'bits', 2);
solved = strcmp({best.status}, 'converged');
fprintf('%d of %d networks solved\n', sum(solved), numel(solved));
fprintf('Optimised: %.4f Mbit/J\n', mean([best(solved).wsee]) / 1e6);
fprintf('Equal power: %.4f Mbit/J\n', mean([equal(solved).wsee]) / 1e6);
