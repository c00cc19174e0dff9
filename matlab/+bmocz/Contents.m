% BMOCZ  Binary modulation on conjugate-reciprocal zeros.
%
%   encode       - Turn bits into blocks of samples.
%   decode       - Turn received blocks into bits.
%   soft_decode  - Turn received blocks into log-likelihood ratios.
%   find_roots   - Find the roots of many polynomials.
%   simulate_ber - Measure bit and block error rates.
