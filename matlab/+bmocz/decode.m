function bits = decode(y, K, varargin)
%DECODE Turn received blocks into bits.
%   BITS = BMOCZ.DECODE(Y, K) decodes each row of Y, which has K + 1 samples or
%   more. A third dimension holds receive antennas. It takes the options of
%   BMOCZ.ENCODE, and:
%     'decoder'  'dizet' (the default), 'rfmd', 'ml', 'search', 'oversampled',
%                'derotate' or 'align', or a decoder's description in JSON.
%     'threads'  The default of 0 means all cores.
%
%   See also BMOCZ.ENCODE, BMOCZ.SOFT_DECODE.
narginchk(2, Inf);
options = bmocz.internal.read_options(varargin, {'decoder', 'threads'});
[link, sizes] = bmocz.internal.describe(K, options);
columns = bmocz.internal.to_columns(y, 'y', sizes(4));
bmocz.internal.require(mod(size(y, 1), sizes(3)) == 0, 'y must have %d rows for each codeword', sizes(3));
bmocz.internal.warn_of_columns(y, sizes(1), options);
bits = double(bmocz.internal.gateway('decode', link, columns, [options.threads, size(y, 2), size(y, 3), 0, 0])).';
end
