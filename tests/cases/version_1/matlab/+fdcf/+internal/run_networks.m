function results = run_networks(command, g, allocations, options)
%RUN_NETWORKS Run a command on every network of a struct array, in one call.
if ~isstruct(g) || isempty(g) || ~any(ismember(lower(fieldnames(g)), {'beta_dl', 'beta_ul'}))
    error('fdcf:input', 'G must be a struct with the fields beta_dl, beta_ul, beta_ap and beta_ue.');
end
g = keep_fields(g, {'beta_dl', 'beta_ul', 'beta_ap', 'beta_ue', 'serves_dl', 'serves_ul'});
if isstruct(allocations) || ~isempty(allocations)
    if ~all(isfield(allocations, {'eta', 'theta'})) || ~any(numel(allocations) == [1, numel(g)])
        error('fdcf:input', 'An allocation is a struct with eta and theta. Give one, or one per network.');
    end
    allocations = keep_fields(allocations, {'eta', 'theta'});
end
raise = isscalar(g);
if isfield(options, 'errors')
    if ~any(strcmp(options.errors, {'raise', 'status'}))
        error('fdcf:input', 'The option errors must be ''raise'' or ''status''.');
    end
    raise = strcmp(options.errors, 'raise');
    options = rmfield(options, 'errors');
end

results = reshape(fdcf.internal.call_python(command, g, allocations, options), size(g));
failed = find(~cellfun(@isempty, {results.identifier}));
if ~isempty(failed)
    first = results(failed(1));
    if raise
        error(first.identifier, '%s', first.message);
    end
    warning('fdcf:unsolved', '%d of %d networks have no result; see their status. Network %d: %s', ...
        numel(failed), numel(g), failed(1), first.message);
end
end

function s = keep_fields(s, wanted)
names = fieldnames(s);
s = rmfield(s, names(~ismember(lower(names), wanted)));
values = struct2cell(s);
if ~all(cellfun(@(value) isnumeric(value) || islogical(value), values(:)))
    error('fdcf:input', 'The fields %s must be numeric.', strjoin(fieldnames(s)', ', '));
end
if numel(unique(lower(fieldnames(s)))) < numel(fieldnames(s))
    error('fdcf:input', 'Two of the fields %s differ only in case; keep one.', strjoin(fieldnames(s)', ', '));
end
end
