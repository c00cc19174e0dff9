function options = read_options(pairs, allowed)
% Name-value pairs as a struct. Every function also takes those of the modem and the code.
allowed = [{'lambda', 'radius', 'code', 'decoding', 'interleave', 'modem', 'order', 'pilots', ...
    'taps', 'layout', 'fft_size', 'words', 'zeros', 'index_bits', 'checks', 'iterations'}, allowed];
options = struct('threads', 0, 'target_errors', 1000, 'max_blocks', 1e8, 'seed', 0);
bmocz.internal.require(mod(numel(pairs), 2) == 0, 'options must come in pairs of a name and a value');
for index = 1:2:numel(pairs)
    [name, value] = deal(plain(pairs{index}), plain(pairs{index + 1}));
    bmocz.internal.require(ischar(name) && isrow(name) && any(strcmpi(name, allowed)), ...
        'option %d must be one of %s', (index + 1) / 2, strjoin(allowed, ', '));
    name = lower(name);
    switch name
        case {'decoder', 'channel', 'decoding', 'modem', 'layout', 'waveform', 'per'}
            bmocz.internal.require(ischar(value) && isrow(value), '%s must be text', name);
        case {'lambda', 'radius', 'cfo'}
            bmocz.internal.require(bmocz.internal.is_real(value) && isscalar(value) && isfinite(value), '%s must be one number', name);
        case 'profile'
            bmocz.internal.require(bmocz.internal.is_real(value) && isvector(value) && all(isfinite(value)), 'profile must be a vector of powers');
        case {'words', 'zeros', 'checks'}
            bmocz.internal.require(isnumeric(value) && ismatrix(value) && ~isempty(value) && all(isfinite(value(:))), '%s must be a matrix of finite numbers', name);
        case 'code'
            bmocz.internal.require((ischar(value) && strcmpi(value, 'acpc')) || (bmocz.internal.is_real(value) && ismatrix(value)), ...
                'code must be [n k], ''acpc'' or a generator matrix');
        otherwise
            bmocz.internal.require(bmocz.internal.is_real(value) && isscalar(value) && value >= 0 && value <= flintmax && value == fix(value), ...
                '%s must be a whole number from 0 to 2^53', name);
    end
    options.(name) = value;
end
end

function value = plain(value)
if isa(value, 'string')
    value = char(value);
elseif isnumeric(value) || islogical(value)
    value = full(double(value));
end
end
