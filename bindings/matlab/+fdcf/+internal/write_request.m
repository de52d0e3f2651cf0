function write_request(folder, request)
%WRITE_REQUEST Save the fields of REQUEST. What is large goes in parts, as a MAT variable holds 2 GB at most.
limit = str2double(getenv('FDCF_PART_BYTES'));
if ~(limit >= 1000 && limit <= 1e9)
    limit = 2.5e8;
end
request.part_bytes = limit;
request = in_parts(request, folder, limit, 0);
save([folder, filesep, 'request.mat'], '-v6', '-struct', 'request');
end

function [value, count] = in_parts(value, folder, limit, count)
about = whos('value');
if about.bytes <= limit || issparse(value)
    return
elseif numel(value) > 1
    step = max(1, floor(numel(value) * limit / about.bytes));
    numbers = [];
    for first = 1:step:numel(value)
        [part, count] = in_parts(value(first:min(first + step - 1, end)), folder, limit, count);
        count = count + 1;
        numbers(end + 1) = count; %#ok<AGROW>
        save([folder, filesep, sprintf('request-%d.mat', count)], '-v6', 'part');
    end
    value = struct('fdcf_parts', numbers, 'fdcf_size', size(value));
elseif iscell(value)
    [value{1}, count] = in_parts(value{1}, folder, limit, count);
elseif isstruct(value)
    for name = fieldnames(value)'
        [value.(name{1}), count] = in_parts(value.(name{1}), folder, limit, count);
    end
end
end
