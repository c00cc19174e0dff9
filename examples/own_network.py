"""From a module and a channel of your own to an ONNX file and a plot."""

import bmocz_fast as bm
import numpy as np
import torch
from bmocz_fast import learn


def ripple(samples: np.ndarray, noise_variance: float, rng: np.random.Generator) -> np.ndarray:
    return samples * (1 + 0.5 * np.cos(np.arange(samples.shape[1])))


channel = [ripple, "awgn"]
network = torch.nn.Sequential(torch.nn.Linear(70, 128), torch.nn.ReLU(), torch.nn.Linear(128, 7))
trained = learn.train_decoder(7, network=network, features="spectrum", channel=channel, steps=1500)
trained.export("mine.onnx")

decoders = ["dizet", bm.NeuralDecoder.load("mine.onnx")]
results = [
    bm.simulate_ber(7, range(0, 11, 2), decoder=decoder, channel=channel, max_blocks=1e5)
    for decoder in decoders
]
bm.plot_results(results).figure.savefig("ber.png")
