function llrs = soft_decode(y, K, noise_variance, varargin)
%SOFT_DECODE Turn received blocks into log-likelihood ratios.
%   LLRS = BMOCZ.SOFT_DECODE(Y, K, N0) gives ln P(1)/P(0) for the K bits of each
%   row of Y, where N0 is the variance of one complex sample. The decoders of the
%   Communications Toolbox expect the opposite sign. It takes the options of
%   BMOCZ.DECODE, but does not decode a code.
%
%   See also BMOCZ.DECODE.
narginchk(3, Inf);
options = bmocz.internal.read_options(varargin, {'decoder', 'threads'});
[link, sizes] = bmocz.internal.describe(K, options);
bmocz.internal.require(bmocz.internal.is_real(noise_variance) && isscalar(noise_variance), 'noise_variance must be one number');
numbers = [options.threads, size(y, 2), size(y, 3), full(double(noise_variance)), 0];
columns = bmocz.internal.to_columns(y, 'y', sizes(4));
bmocz.internal.warn_of_columns(y, sizes(1), options);
llrs = bmocz.internal.gateway('soft', link, columns, numbers).';
end
