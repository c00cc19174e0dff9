function result = simulate_ber(K, ebn0_db, varargin)
%SIMULATE_BER Measure bit and block error rates.
%   R = BMOCZ.SIMULATE_BER(K, EBN0_DB) returns a struct with the row vectors
%   ebn0_db, ber, bler, blocks, bit_errors and block_errors. Eb/N0 is in dB per
%   bit of the message. Ctrl-C ends it. It takes the options of BMOCZ.DECODE, and:
%     'channel'        'awgn' (the default) or 'rayleigh', or the description of
%                      any built-in stages in JSON.
%     'profile'        The linear tap powers of 'rayleigh'.
%     'antennas'       Its receive antennas.
%     'per'            'codeword' lets the blocks of a codeword share one fade.
%     'waveform'       OFDM or a pulse, described in JSON.
%     'cfo'            The largest frequency offset, in radians per sample.
%     'target_errors'  A point ends at this many block errors, 1000 by default.
%                      With 0 it runs exactly 'max_blocks'.
%     'max_blocks'     The most blocks for a point, 1e8 by default.
%     'seed'           It fixes the counts, for any number of threads.
%
%   Example:
%     r = bmocz.simulate_ber(7, 0:12);
%     semilogy(r.ebn0_db, r.ber)
%
%   See also BMOCZ.ENCODE, BMOCZ.DECODE.
narginchk(2, Inf);
options = bmocz.internal.read_options(varargin, {'decoder', 'threads', 'channel', 'profile', 'antennas', ...
    'per', 'waveform', 'cfo', 'target_errors', 'max_blocks', 'seed'});
[link, sizes] = bmocz.internal.describe(K, options);
bmocz.internal.require(bmocz.internal.is_real(ebn0_db) && isvector(ebn0_db) && ~isempty(ebn0_db), 'ebn0_db must be a vector of numbers');
bmocz.internal.require(options.max_blocks >= 1, 'max_blocks must be 1 or more');
result.ebn0_db = full(double(ebn0_db(:).'));
counts = zeros(6, numel(ebn0_db));
for point = 1:numel(ebn0_db)
    numbers = [options.threads, result.ebn0_db(point), options.seed, options.max_blocks, options.target_errors];
    % Each call returns within a moment, so that Ctrl-C is seen between them.
    while ~counts(6, point)
        counts(:, point) = bmocz.internal.gateway('simulate', link, counts(:, point), numbers);
    end
end
result.blocks = counts(1, :);
result.bit_errors = counts(2, :);
result.block_errors = counts(3, :);
result.ber = result.bit_errors ./ result.blocks / sizes(2);
result.bler = result.block_errors ./ result.blocks;
end
