"""A network as one ONNX graph.

The graph is a few nodes, and is written directly: that keeps half-precision storage, the
integer arithmetic and the operator set under our control.
"""

from typing import Any

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor

from .._decoders.model_card import INPUT, OUTPUT, ModelCard
from .._support.arrays import Array

_OPSET, _IR_VERSION = 17, 8
# Without VNNI, two products of a byte and a weight are summed in 16 bits. 2·255·63 fits.
_MAX_WEIGHT = 63


class Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def constant(self, values: Any, dtype: type) -> str:
        name = f"constant_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values, dtype=dtype), name))
        return name

    def add(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def halves(self, values: Tensor) -> str:
        """Stored in half precision, and widened once when the model loads."""
        if not torch.equal(values.half().float(), values):
            return self.constant(values.numpy(), np.float32)
        return self.add("Cast", self.constant(values.numpy(), np.float16), to=TensorProto.FLOAT)

    def reshape(self, name: str, *shape: int) -> str:
        return self.add("Reshape", name, self.constant(shape, np.int64))

    def integer_product(self, name: str, weights: Tensor, bias: Tensor, slope: float) -> str:
        """For inputs that `compress` has brought to between −slope and 1. The scale is fixed,
        not taken from the batch, so a block's output does not depend on its neighbours."""
        zero = round(255 * slope / (1 + slope))
        step, offset = 1 / (255 - zero), self.constant(zero, np.uint8)
        weight: Array = weights.numpy()
        scales = np.maximum(np.abs(weight).max(axis=0), 1e-30) / _MAX_WEIGHT
        inputs = self.add("QuantizeLinear", name, self.constant(step, np.float32), offset)
        sums = self.add(
            "MatMulInteger", inputs, self.constant(np.round(weight / scales), np.int8), offset
        )
        scaled = self.add(
            "Mul",
            self.add("Cast", sums, to=TensorProto.FLOAT),
            self.constant(step * scales, np.float32),
        )
        return self.add("Add", scaled, self.constant(bias.numpy(), np.float32))

    def slice(self, name: str, axis: int, start: int, end: int) -> str:
        return self.add("Slice", name, *(self.constant([n], np.int64) for n in (start, end, axis)))

    def finish(self, logits: str, card: ModelCard, width: int) -> bytes:
        self.nodes.append(helper.make_node("Identity", [logits], [OUTPUT]))
        sizes: list[int | str]
        sizes = ["F", "K"] if card.any_size else [width, card.bits]
        first, last = (
            [helper.make_tensor_value_info(port, TensorProto.FLOAT, ["batch", size])]
            for port, size in zip((INPUT, OUTPUT), sizes, strict=True)
        )
        model = helper.make_model(
            helper.make_graph(self.nodes, card.architecture, first, last, self.constants),
            opset_imports=[helper.make_opsetid("", _OPSET)],
            ir_version=_IR_VERSION,
            producer_name="bmocz_fast",
        )
        helper.set_model_props(model, card.to_metadata())
        onnx.checker.check_model(model, full_check=True)
        return bytes(model.SerializeToString())
