function reply = read_reply(folder)
%READ_REPLY Load Python's reply with all its parts, and free the space that they took.
path = [folder, filesep, 'reply.mat'];
reply = load(path, '-mat');
fdcf.internal.empty_file(path);
parts = cell(reply.more_parts, 1);
for i = 1:numel(parts)
    path = [folder, filesep, sprintf('reply-%d.mat', i)];
    part = load(path, '-mat');
    parts{i} = part.results;
    fdcf.internal.empty_file(path);
end
if ~isempty(parts)
    reply.results = vertcat(reply.results, parts{:});
end
end
