function x = encode(bits, K, varargin)
%ENCODE Turn bits into blocks of samples.
%   X = BMOCZ.ENCODE(BITS, K) turns each row of K bits into a row of K + 1
%   coefficients with the energy K + 1. A 1 puts its zero outside the circle.
%   The coefficients ascend, so use FLIPLR(X) for ROOTS and POLYVAL.
%
%   K may also be a struct with the fields radii and phases. The options are:
%     'lambda'    Huffman's constellation has R^2 = 1 + 2*lambda*sin(pi/K).
%                 The default is 0.5.
%     'radius'    R itself.
%     'modem'     'bmocz' (the default), or 'dpsk', 'pilot_psk', 'codebook',
%                 'mocz' or 'index_mocz', which send K bits to a block.
%     'order'     The phases of PSK, 2 by default.
%     'pilots'    Those of 'pilot_psk', 1 by default.
%     'taps'      The most that those pilots sound, 1 by default.
%     'layout'    Where they lie: 'lead' (the default), or 'comb' for OFDM.
%     'fft_size'  That of a comb's OFDM, where the call has no waveform.
%     'words'     Those of 'codebook', a row for each of the 2^K messages. The
%                 first bit of a message is its least significant.
%     'zeros'     Those of 'mocz', a row of candidates for each zero.
%     'index_bits'  Of 'index_mocz', which also needs its 'radius'. They count
%                 among the K bits.
%     'code'      [n k] for a BCH code, 'acpc', or a generator matrix. A row of
%                 BITS is then a message, and gives ceil(n/K) rows of X. A BCH
%                 word has its lowest power first and its message last. That is
%                 the reverse of BCHENC, so FLIPLR its messages and words.
%     'checks'    In place of 'code', a parity-check matrix, as of an LDPC code.
%     'iterations'  The most of its belief propagation, 50 by default.
%     'decoding'  Of that code: 'hard', 'soft' (the default) or 'joint'.
%     'interleave'  A seed, which puts that code's positions in a random order.
%
%   See also BMOCZ.DECODE.
narginchk(2, Inf);
[link, sizes] = bmocz.internal.describe(K, bmocz.internal.read_options(varargin, {}));
bmocz.internal.require((isnumeric(bits) || islogical(bits)) && ismatrix(bits) && size(bits, 2) == sizes(2), ...
    'bits must be a matrix with %d columns: a row for each message', sizes(2));
bmocz.internal.require(all(bits(:) == 0 | bits(:) == 1), 'bits must be 0 or 1');
x = bmocz.internal.from_columns(bmocz.internal.gateway('encode', link, uint8(full(real(bits))).', zeros(1, 5)));
end
