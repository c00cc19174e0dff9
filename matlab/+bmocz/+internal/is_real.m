function holds = is_real(value)
holds = isnumeric(value) && isreal(value) && ~any(isnan(value(:)));
end
