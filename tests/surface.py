"""Lists the public names, signatures and flags. Run it to print fixtures/public-surface.txt."""

import dataclasses
import inspect

import click
from bmocz_fast._cli import command


def signature(function):
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature([each for each in parameters if each.name != "self"]))


def module_lines(module, prefix):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            continue
        # Users get these from functions, and never build them.
        yield (
            prefix
            + name
            + (
                ""
                if name in ("Result", "Study", "TrainedDecoder", "SweepInterrupted")
                else signature(value)
            )
        )
        bases = [
            base
            for base in getattr(value, "__mro__", ())
            if base.__module__.startswith("bmocz_fast")
        ]
        members = {
            member
            for base in bases
            for member in vars(base)
            if member in ("__call__",) or member[0] != "_"
        }
        members |= (
            {field.name for field in dataclasses.fields(value)}
            if dataclasses.is_dataclass(value)
            else set()
        )
        for member in sorted(members):
            attribute = getattr(value, member, None)
            yield f"{prefix}{name}.{member}{signature(attribute) if callable(attribute) else ''}"


def command_lines():
    for name, subcommand in command.commands.items():
        for parameter in subcommand.params:
            kind = getattr(parameter.type, "_inner", parameter.type)
            choices = f" {{{','.join(kind.choices)}}}" if isinstance(kind, click.Choice) else ""
            default = (
                f" = {parameter.default}"
                if isinstance(parameter.default, str | int) and parameter.default is not False
                else ""
            )
            flags = " ".join(parameter.opts + parameter.secondary_opts)
            yield f"bmocz-fast {name} {flags}{choices}{default}"


if __name__ == "__main__":
    import bmocz_fast as bm
    from bmocz_fast import learn, nn

    for module, prefix in (
        (bm, ""),
        (bm.theory, "theory."),
        (bm.metrics, "metrics."),
        (nn, "nn."),
        (learn, "learn."),
    ):
        print(*module_lines(module, prefix), sep="\n")
    print(*command_lines(), sep="\n")
