function [allocations, options] = split_allocation(args)
%SPLIT_ALLOCATION Take an allocation from a struct, one or two arrays, or the options.
allocations = [];
if ~isempty(args) && isstruct(args{1})
    allocations = args{1};
    args = args(2:end);
elseif mod(numel(args), 2) == 1 && isnumeric(args{1})
    allocations = args{1};  % the watts of given streams
    args = args(2:end);
elseif numel(args) >= 2 && isnumeric(args{1})
    args = [{'eta'}, args(1), {'theta'}, args(2:end)];
end
options = fdcf.internal.parse_options(args);
if all(isfield(options, {'eta', 'theta'})) && ~isstruct(allocations)
    allocations = struct('eta', options.eta, 'theta', options.theta);
    options = rmfield(options, {'eta', 'theta'});
end
if ~isempty(allocations) && isfield(options, 'scheme')
    error('fdcf:input', 'Give an allocation or a scheme, not both.');
end
end
