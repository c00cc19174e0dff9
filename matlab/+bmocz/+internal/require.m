function require(holds, varargin)
if ~holds
    error('bmocz:invalidArgument', varargin{:});
end
end
