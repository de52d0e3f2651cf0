function results = run_networks(command, g, allocations, options)
%RUN_NETWORKS Run a command on every network of a struct array, in one call.
if isfield(options, 'direction') && (isnumeric(g) || iscell(g))
    g = struct('gains', {g});
end
if ~isstruct(g) || isempty(g)
    error('fdcf:input', 'G must be a struct with the fields beta_dl, beta_ul, beta_ap and beta_ue.');
end
choices = {'serves_dl'; 'serves_ul'; 'pilot_of_dl'; 'pilot_of_ul'; 'nulls_dl'; 'nulls_ul'};
if holds_sinrs(g)
    g = usable_fields(g);
else
    given = fieldnames(g);
    g = gain_fields(g, options, choices);
    other = given(~isfield(g, given));
    if ~isempty(other)  % Python warns if any is a parameter
        options.other_fields = sprintf('%s,', other{:});
    end
end
if isnumeric(allocations) && ~isempty(allocations)
    allocations = struct('eta', [], 'theta', [], 'watts', allocations);
end
if isstruct(allocations) || ~isempty(allocations)
    if ~all(isfield(allocations, {'eta', 'theta'}))
        error('fdcf:input', 'An allocation is a struct with eta and theta. Give one, or one per network.');
    end
    % The powers of a design, or for retuned combiners, mean nothing on any other network.
    retuned = isfield(allocations, 'tuning') && ~all(cellfun(@isempty, {allocations.tuning}));
    if ~isfield(options, 'inherit') && (isfield(allocations, 'solves') || retuned)
        options.inherit = true;
    end
    powers = {'eta'; 'theta'; 'watts'; 'powers_w'; 'sinr_dl'; 'sinr_ul'};
    network = [{'params'; 'weights'; 'seed'; 'own_beams'}; choices];
    if isfield(options, 'inherit') && isequal(options.inherit, true)
        allocations = only(allocations, [powers; network; {'tuning'}]);
    elseif ~isfield(options, 'inherit') && ~strcmp(command, 'optimize')
        % Python warns if these are not those of the call.
        allocations = only(allocations, [powers; network]);
    else
        allocations = keep_fields(allocations, powers);
    end
end
raise = [];
if isfield(options, 'errors')
    if ~any(strcmp(options.errors, {'raise', 'status'}))
        error('fdcf:input', 'The option errors must be ''raise'' or ''status''.');
    end
    raise = strcmp(options.errors, 'raise');
    options = rmfield(options, 'errors');
end

results = fdcf.internal.call_python(command, g, allocations, options);
if numel(results) == numel(g)
    results = reshape(results, size(g));
end
if isempty(raise)
    raise = isscalar(results);
end
failed = find(~cellfun(@isempty, {results.identifier}));
if ~isempty(failed)
    first = results(failed(1));
    if raise
        error(first.identifier, '%s', first.message);
    end
    warning('fdcf:unsolved', '%d of %d networks have no result; see their status. Network %d: %s', ...
        numel(failed), numel(results), failed(1), first.message);
end
end

function answer = holds_sinrs(g)
names = fieldnames(g);
has_gains = any(~cellfun(@isempty, regexpi(names, '^(beta|r|los)_(dl|ul)')));
answer = ~has_gains && any(among(names, {'signal', 'interference', 'a_dl', 'a_ul', 'coefficients'}));
end

function s = usable_fields(s)
% Python cannot read MATLAB's string objects, and has no use for functions or tables.
for name = fieldnames(s)'
    for i = 1:numel(s)
        value = s(i).(name{1});
        if isa(value, 'string')
            s(i).(name{1}) = char(value);
        elseif ~(is_numbers(value) || ischar(value) || isstruct(value))
            s(i).(name{1}) = class(value);
        end
    end
end
end

function g = gain_fields(g, options, choices)
names = fieldnames(g);
wanted = [names(~cellfun(@isempty, regexpi(names, 'beta'))); choices; {'r_dl'; 'r_ul'; 'los_dl'; 'los_ul'}];
if isfield(options, 'names') && isstruct(options.names)
    wanted = [wanted; struct2cell(options.names)];
elseif numel(names) == 1
    wanted = names;
end
if ~any(among(names, wanted))
    error('fdcf:input', 'G must be a struct with the fields beta_dl, beta_ul, beta_ap and beta_ue, or give ''names''.');
end
places = {'ap_positions_km'; 'dl_positions_km'; 'ul_positions_km'; 'side_km'; 'ap_height_m'; 'wrap'};
samples = {'channels_dl'; 'beams_dl'; 'channels_ul'; 'beams_ul'};
for name = names(among(names, samples))'
    if ~all(cellfun(@isnumeric, {g.(name{1})}))
        error('fdcf:input', 'The field %s must be a numeric array, (M N) x draws x K.', name{1});
    end
end
g = keep_fields(g, [wanted; places; samples]);
end

function s = only(s, wanted)
names = fieldnames(s);
s = rmfield(s, names(~among(names, wanted)));
end

function s = keep_fields(s, wanted)
s = only(s, wanted);
values = struct2cell(s);
usable = cellfun(@is_numbers, reshape(values, size(values, 1), []));
names = fieldnames(s);
stray = ~all(usable, 2) & ~among(names, {'beta_dl', 'beta_ul', 'beta_ap', 'beta_ue', 'eta', 'theta'});
s = rmfield(s, names(stray));
if ~all(all(usable(~stray, :)))
    error('fdcf:input', 'The fields %s must be numeric.', strjoin(fieldnames(s)', ', '));
end
if any(cellfun(@(name) sum(strcmpi(name, fieldnames(s))), fieldnames(s)) > 1)
    error('fdcf:input', 'Two of the fields %s differ only in case; keep one.', strjoin(fieldnames(s)', ', '));
end
end

function found = among(names, wanted)
% ISMEMBER would be a fifth of a whole call in Octave.
found = cellfun(@(name) any(strcmpi(name, wanted)), names);
end

function answer = is_numbers(value)
answer = isnumeric(value) || islogical(value) || (iscell(value) && all(cellfun(@isnumeric, value(:))));
end
