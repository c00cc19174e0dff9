function parts = to_columns(values, name, least)
% A block to a column, one antenna after another, with real and imaginary parts in turn.
bmocz.internal.require(isnumeric(values) && ndims(values) <= 3 && size(values, 2) >= least, ...
    '%s must be numbers, with a row of %d or more for each block', name, least);
flat = reshape(full(double(values)), size(values, 1), size(values, 2) * size(values, 3)).';
parts = zeros(2 * size(flat, 1), size(flat, 2));
parts(1:2:end, :) = real(flat);
parts(2:2:end, :) = imag(flat);
end
