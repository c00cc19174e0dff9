function warn_of_columns(y, K, options)
% Any longer row is a block through multipath, so only the proportions can tell.
taps = size(y, 2) - K;
taps_if_columns = size(y, 1) - K;
is_window = isfield(options, 'decoder') && ~isempty(regexpi(options.decoder, 'align'));
if taps_if_columns >= 1 && taps > max(4 * taps_if_columns, 16) && ~is_window
    warning('bmocz:transposed', ['y is decoded as %d blocks of %d samples, which means %d taps at K = %d. ', ...
        'If its blocks lie in columns, pass transpose(y)'], size(y, 1), size(y, 2), taps, K);
end
end
