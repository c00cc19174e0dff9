% Run addpath('matlab') first.
bits = randi([0 1], 3, 7);
received = 0.3i * bmocz.encode(bits, 7);
assert(isequal(bmocz.decode(received, 7, 'decoder', 'search'), bits));

result = bmocz.simulate_ber(7, 0:4:20, 'channel', 'rayleigh', 'target_errors', 1000);
fprintf('%2d dB: BER %.2e\n', [result.ebn0_db; result.ber]);
