"""The longest and largest calls that the stated limits allow. Each would run for minutes."""

SETUP = """
import signal, sys, threading, numpy as np, bmocz_fast as bm
signal.signal(signal.SIGINT, signal.default_int_handler)

def noise(*shape, dtype=complex):
    values = np.random.default_rng(0).normal(size=(min(shape[0], 16), *shape[1:], 2)) @ [1, 1j]
    return np.tile(values.astype(dtype), (-(-shape[0] // 16), *[1] * len(shape[1:])))

def sweep(c, level=0, **options):
    return lambda: bm.simulate_ber(c, level, target_errors=None, max_blocks=1e15, **options)

def again(function, *arguments, **options):
    def run():
        while True:
            function(*arguments, **options)
    return run

jutted = bm.Constellation.jutted(1024, radius=1.0015, asymmetry=1.005)
widest = bm.Rayleigh([1] * 256, antennas=256)
"""
CALLS = {
    "ml sweep": "sweep(20, decoder='ml', channel=bm.Rayleigh([1] * 256, antennas=24), threads=1)",
    "ml sweep on threads": (
        "sweep(20, decoder='ml', channel=bm.Rayleigh([1] * 256, antennas=24), threads=64)"
    ),
    "ml sweep on a user's pool": (
        "sweep(20, decoder='ml', channel=bm.Rayleigh([1] * 64), "
        "executor=__import__('concurrent.futures').futures.ThreadPoolExecutor(2))"
    ),
    "ml inside a callable": (
        "sweep(20, decoder=lambda y: bm.decode(y, 20, decoder='ml'), threads=4, "
        "channel=bm.Rayleigh([1] * 256))"
    ),
    "search sweep": "sweep(1024, decoder=bm.Search(effort=1000), channel=bm.Rayleigh([1] * 127))",
    "rfmd sweep": "sweep(1024, decoder='rfmd', channel=bm.Rayleigh([1] * 256), threads=4096)",
    "oversampled sweep": "sweep(jutted, decoder=bm.Oversampled(factor=1024), channel=widest)",
    "derotate sweep": (
        "sweep(jutted, decoder=bm.Derotate('search', candidates=64), "
        "channel=bm.Rayleigh(antennas=127))"
    ),
    "importance sweep": "sweep(1024, 30, channel=widest, sampling='importance')",
    "annealed sweep": (
        "sweep(1024, 16.5, channel=[bm.Delay(64), 'awgn'], decoder='align', sampling='importance')"
    ),
    "ofdm sweep": "sweep(7, waveform=bm.Ofdm(65536), channel=bm.Rayleigh(antennas=16), threads=64)",
    "prime ofdm sweep": (
        "sweep(7, waveform=bm.Ofdm(65521, 65521), channel=bm.Rayleigh([1] * 256, antennas=16))"
    ),
    "network sweep": (
        "sweep((n := bm.NeuralDecoder.pretrained('paper', 10)).constellation, decoder=n, "
        "threads=64)"
    ),
    "best_constellation": "again(bm.best_constellation, 20, decoder='ml')",
    "ml decode": "again(bm.decode, noise(10**6, 17), 16, decoder='ml', threads=64)",
    "wide ml decode": (
        "again(bm.decode, noise(1024, 24, 276), 20, decoder='ml', antenna_axis=1, threads=64)"
    ),
    "soft ml": "again(bm.soft_decode, noise(64, 24, 276), 20, 1, decoder='ml', antenna_axis=1)",
    "long block": "again(bm.decode, noise(16, 2**20, dtype='F'), jutted)",
    "many antennas": "again(bm.soft_decode, noise(16, 1023, 1025), jutted, 1, antenna_axis=1)",
    "rfmd decode": "again(bm.decode, noise(64, 4097), 1024, decoder='rfmd')",
    "network decode": (
        "again(bm.decode, noise(10**6, 11), "
        "(n := bm.NeuralDecoder.pretrained('paper', 10)).constellation, decoder=n, threads=64)"
    ),
    "estimate_cfo": "again(bm.estimate_cfo, noise(16, 1023, 1025), jutted, antenna_axis=1)",
    "find_roots": "again(bm.find_roots, noise(2048, 4097), threads=64)",
    "poly_from_roots": (
        "again(bm.poly_from_roots, np.exp(2j * np.pi * np.arange(4096) / 4096) * "
        "np.ones((2048, 1)), threads=64)"
    ),
    "encode": "again(bm.encode, np.ones((200_000, 1024), 'u1'), jutted, threads=1)",
    "channel": "again(bm.Rayleigh([1] * 256, antennas=4).apply, noise(16, 2**20), 0, K=7)",
    "align sweep": (
        "sweep(1024, decoder=bm.Align('search'), channel=[bm.Delay(60_000), bm.Rayleigh([1] * 8)])"
    ),
    "blind sweep": (
        "sweep(jutted, decoder=bm.Align(bm.Derotate('search'), taps=120), "
        "channel=[bm.Delay(2000), bm.Rayleigh([1] * 8, cfo=3)])"
    ),
    "doppler sweep": "sweep(1024, channel=bm.Rayleigh([1] * 256, antennas=16, doppler=1))",
    "joint code sweep": (
        "sweep(127, decoder='search', code=bm.LinearCode.bch(127, 64, decoding='joint'), "
        "channel=bm.Rayleigh([1] * 64, antennas=8))"
    ),
    "find_bursts": "again(bm.find_bursts, noise(3000, 1000).ravel(), jutted, decoder='derotate')",
    "minimum_distance": "again(bm.metrics.minimum_distance, jutted)",
    "theory": "again(bm.theory.dizet_ber, jutted, np.zeros(10_000))",
}

PROGRAM = """
job = {call}
print("ready", flush=True)
try:
    job()
except (KeyboardInterrupt, MemoryError) as error:
    ours = [thread for thread in threading.enumerate() if thread.name.startswith("bmocz_fast")]
    print(type(error).__name__, len(ours), flush=True)
"""


def program(name, address_space=None):
    """It prints "ready", and once it is stopped the exception and how many threads are left."""
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({address_space},) * 2)"
    return (limit if address_space else "") + SETUP + PROGRAM.format(call=CALLS[name])
