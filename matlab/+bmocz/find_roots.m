function z = find_roots(coefficients)
%FIND_ROOTS Find the roots of many polynomials.
%   Z = BMOCZ.FIND_ROOTS(C) gives a row of roots for each row of C, in order of
%   angle. The coefficients ascend, as BMOCZ.ENCODE gives them. ROOTS takes the
%   opposite order.
%
%   See also ROOTS, BMOCZ.ENCODE.
narginchk(1, 1);
bmocz.internal.require(ismatrix(coefficients), 'coefficients must be a matrix: a row for each polynomial');
z = bmocz.internal.from_columns(bmocz.internal.gateway('roots', '', bmocz.internal.to_columns(coefficients, 'coefficients', 2), zeros(1, 5)));
end
