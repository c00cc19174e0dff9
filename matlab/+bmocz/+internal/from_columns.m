function values = from_columns(parts)
values = complex(parts(1:2:end, :), parts(2:2:end, :)).';
end
