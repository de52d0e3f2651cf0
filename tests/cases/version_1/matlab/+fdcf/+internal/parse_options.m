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
    if isfield(options, name)
        error('fdcf:input', 'The option %s is given twice.', name);
    end
    if ~(isnumeric(value) || islogical(value) || ischar(value) || strcmp(name, 'start'))
        error('fdcf:input', 'The option %s must be numbers or text, not a %s.', name, class(value));
    end
    options.(name) = value;
end
end

function value = as_char(value)
if isa(value, 'string')
    value = char(value);
end
end
