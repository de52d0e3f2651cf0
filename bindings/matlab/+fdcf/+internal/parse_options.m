function options = parse_options(pairs)
%PARSE_OPTIONS Name-value pairs as a struct. Python checks the names and values.
if mod(numel(pairs), 2) ~= 0
    error('fdcf:input', 'Options come in pairs of a name and a value.');
end
options = struct();
for i = 1:2:numel(pairs)
    name = as_char(pairs{i});
    value = as_char(pairs{i + 1});
    if ~ischar(name) || ~isvarname(name)
        error('fdcf:input', 'Option %d needs a name, such as ''bits''.', (i + 1) / 2);
    end
    name = lower(name);
    if strcmp(name, 'zero') && iscellstr(value)
        value = strjoin(value, ',');
    end
    if isfield(options, name)
        error('fdcf:input', 'The option %s is given twice.', name);
    end
    if ~(isnumeric(value) || islogical(value) || ischar(value) || (isstruct(value) && any(strcmp(name, {'start', 'names'}))))
        error('fdcf:input', 'The option %s must be numbers or text, not a %s.', name, class(value));
    end
    options.(name) = value;
end
end

function value = as_char(value)
% Double quotes make string objects in MATLAB, which Python cannot read.
if isa(value, 'string')
    value = cellstr(value);
    if isscalar(value)
        value = value{1};
    end
elseif iscell(value)
    value = cellfun(@as_char, value, 'UniformOutput', false);
elseif isstruct(value) && isscalar(value) && ~isfield(value, 'eta')
    value = structfun(@as_char, value, 'UniformOutput', false);
end
end
