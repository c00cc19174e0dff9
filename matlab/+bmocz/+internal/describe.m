function [link, sizes] = describe(K, options)
% The link in JSON, and its sizes: the bits of a block, the bits and the blocks of a message, and the
% samples of a block. JSONENCODE would round the numbers, and drop the brackets of a list of one.
[modem_text, count] = modem(K, options);
link = ['{', modem_text, code(count, options)];
if isfield(options, 'waveform')
    link = [link, ', "waveform": ', options.waveform];
end
if isfield(options, 'decoder')
    link = [link, ', "decoder": ', part(options.decoder, '')];
end
extra = '';
if isfield(options, 'profile')
    extra = [', "profile": ', list(options.profile)];
end
extra = [extra, field(options, 'antennas'), field(options, 'cfo')];
if isfield(options, 'per')
    extra = [extra, ', "per": "', lower(options.per), '"'];
end
if ~isfield(options, 'channel')
    options.channel = 'awgn';
end
link = [link, ', "channel": ', part(options.channel, extra), '}'];
sizes = bmocz.internal.gateway('sizes', link, [], zeros(1, 5));
end

function [text, count] = modem(K, options)
alphabet = [field(options, 'order'), field(options, 'pilots'), field(options, 'taps'), field(options, 'fft_size'), ...
    field(options, 'index_bits')];
if isfield(options, 'layout')
    alphabet = [alphabet, ', "layout": "', lower(options.layout), '"'];
end
is_named = @(name) isfield(options, 'modem') && strcmpi(strrep(options.modem, '-', '_'), name);
bmocz.internal.require(is_named('codebook') == isfield(options, 'words'), 'the modem codebook needs words, and no other takes them');
bmocz.internal.require(is_named('mocz') == isfield(options, 'zeros'), 'the modem mocz needs zeros, and no other takes them');
if is_named('index_mocz')
    alphabet = [alphabet, field(options, 'radius')];
    options = rmfield(options, intersect(fieldnames(options), {'radius'}));
elseif is_named('mocz')
    alphabet = [alphabet, ', "zeros": ', pairs(options.zeros)];
end
if ~isfield(options, 'modem') || strcmpi(options.modem, 'bmocz')
    bmocz.internal.require(isempty(alphabet), 'order, pilots, taps, layout, fft_size and index_bits apply only to another modem');
    [text, count] = constellation(K, options);
    text = ['"constellation": ', text];
    return
end
bmocz.internal.require(~any(isfield(options, {'lambda', 'radius'})), 'lambda and radius apply only to BMOCZ');
bmocz.internal.require(bmocz.internal.is_real(K) && isscalar(K) && K == fix(K) && K >= 1 && K <= 65536, ...
    'K, the bits of a block, must be a whole number from 1 to 65536');
count = double(K);
if is_named('codebook')
    bmocz.internal.require(size(options.words, 1) == 2 ^ count, 'words must have a row for each of the 2^K messages');
    text = ['"modem": {"name": "codebook", "words": ', pairs(options.words), alphabet, '}'];
    return
end
text = sprintf('"modem": {"name": "%s", "bits_per_block": %d%s}', strrep(lower(options.modem), '-', '_'), count, alphabet);
end

function text = pairs(given)
% A complex matrix, row by row.
samples = reshape(given.', 1, []);
row = ['[', strjoin(repmat({'[%.17g,%.17g]'}, 1, size(given, 2)), ','), '],'];
text = sprintf(row, [real(samples); imag(samples)]);
text = ['[', text(1:end - 1), ']'];
end

function [text, count] = constellation(K, options)
shape = [field(options, 'lambda'), field(options, 'radius')];
if isstruct(K)
    bmocz.internal.require(isscalar(K) && all(isfield(K, {'radii', 'phases'})) && bmocz.internal.is_real(K.radii) && bmocz.internal.is_real(K.phases) ...
        && isempty(shape), 'a constellation needs real radii and phases, and takes no lambda or radius');
    count = numel(K.phases);
    text = ['{"radii": ', list(K.radii), ', "phases": ', list(K.phases), '}'];
else
    bmocz.internal.require(bmocz.internal.is_real(K) && isscalar(K) && K == fix(K) && K >= 2 && K <= 1024, 'K must be a whole number from 2 to 1024');
    count = double(K);
    text = sprintf('{"num_zeros": %d%s}', count, shape);
end
end

function text = code(count, options)
bmocz.internal.require(~all(isfield(options, {'code', 'checks'})), 'give code or checks, not both');
bmocz.internal.require(isfield(options, 'checks') || ~isfield(options, 'iterations'), 'iterations applies only with checks');
if isfield(options, 'checks')
    options.code = options.checks;
elseif ~isfield(options, 'code')
    bmocz.internal.require(~any(isfield(options, {'decoding', 'interleave'})), 'decoding and interleave apply only with a code');
    text = '';
    return
end
given = options.code;
if isfield(options, 'checks')
    bmocz.internal.require(all(given(:) == 0 | given(:) == 1), 'checks must hold 0s and 1s');
    rows = arrayfun(@(row) ['[', strjoin(arrayfun(@num2str, find(given(row, :)) - 1, 'UniformOutput', false), ','), ']'], ...
        1:size(given, 1), 'UniformOutput', false);
    text = sprintf('"sparse", "n": %d, "checks": [%s]%s', size(given, 2), strjoin(rows, ','), field(options, 'iterations'));
elseif ischar(given)
    text = sprintf('"acpc", "n": %d', count);
elseif numel(given) == 2 && any(given > 1)
    text = sprintf('"bch", "n": %.17g, "k": %.17g', given);
else
    bmocz.internal.require(~isempty(given) && all(given(:) == 0 | given(:) == 1), 'a generator must hold 0s and 1s');
    text = ['"linear", "generator": ["', strjoin(cellstr(char(given + '0')).', '", "'), '"]'];
end
if isfield(options, 'decoding')
    text = [text, ', "decoding": "', lower(options.decoding), '"'];
end
if isfield(options, 'interleave')
    text = [text, ', "interleaved": ', list(options.interleave)];
end
text = [', "code": {"name": ', text, '}'];
end

function text = part(name, extra)
if any(name(1) == '{[')
    bmocz.internal.require(isempty(extra), 'a channel in JSON takes no profile, antennas, per or cfo');
    text = name;
else
    text = ['{"name": "', lower(name), '"', extra, '}'];
end
end

function text = field(options, name)
text = '';
if isfield(options, name)
    text = sprintf(', "%s": %.17g', name, options.(name));
end
end

function text = list(values)
text = sprintf('%.17g,', values);
text = ['[', text(1:end - 1), ']'];
end
