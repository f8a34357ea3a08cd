"""Finds instructions of a compiled kernel whose running depends on a secret.

Whatever a kernel loads from device memory or shared memory counts as secret. Its arguments lie in constant
memory and are public. Secrets are followed through registers and predicates along every path of the code.
"""

import re
from typing import NamedTuple

LOADS = ("LDG", "LDS", "LDL", "LD.", "ATOM")
JUMPS = ("BRA", "BRX", "JMP", "CALL", "RET", "EXIT", "BREAK")
# A secret guard on any other instruction only chooses between two values, and takes the same time for both.
OBSERVABLE = LOADS + JUMPS + ("ST", "RED", "BAR")
WRITE_NOTHING = JUMPS + ("ST", "RED", "BAR", "BSSY", "BSYNC", "WARPSYNC", "NOP")
SET_PREDICATES = ("ISETP", "UISETP", "PLOP3", "UPLOP3")


# Each entry is a register that may hold a secret, and the guard under which it does, or "" for always.
Secrets = set[tuple[str, str]]


class Instruction(NamedTuple):
    address: int
    guard: str
    operation: str
    operands: str


def instructions(text: str) -> list[Instruction]:
    found = re.findall(r"/\*([0-9a-f]{4,})\*/\s+(?:@(\S+) )?([\w.]+)([^;]*);", text)
    return [Instruction(int(address, 16), *rest) for address, *rest in found]


def registers(operand: str, width: int = 1) -> set[str]:
    """A value of 64 or 128 bits takes the next registers too."""
    names = set(re.findall(r"\bU?P\d\b", operand))
    for kind, number, pair in re.findall(r"\b(U?R)(\d+)(\.64)?", operand):
        names |= {f"{kind}{int(number) + i}" for i in range(2 if pair else width)}
    return names


def result_width(instruction: Instruction) -> int:
    parts = set(instruction.operation.split("."))
    if "128" in parts:
        return 4
    if {"F2I", "U64"} <= parts:
        return 2
    return 2 if parts & {"64", "WIDE", "CS2R", "CLMAD"} and "32" not in parts else 1


def written_and_read(instruction: Instruction) -> tuple[set[str], set[str]]:
    operands = [operand.strip() for operand in instruction.operands.split(",")]
    operation = instruction.operation
    if "PR" in operands:
        # Predicates are packed into a register, or back. The last operand says which ones.
        mask = int(operands[-1], 16)
        operands[operands.index("PR")] = "PR " + " ".join(f"P{i}" for i in range(7) if mask >> i & 1)
    is_predicate = [re.fullmatch(r"U?P[\dT]", operand) is not None for operand in operands]
    if operation.startswith(WRITE_NOTHING):
        results = 0
    elif operation.startswith(SET_PREDICATES) or is_predicate[0]:
        results = 2
    else:
        # Carries follow the result.
        results = 1
        while results < len(operands) - 1 and is_predicate[results]:
            results += 1
    written = set().union(*(registers(operand, result_width(instruction)) for operand in operands[:results]))
    read: set[str] = set()
    for index, operand in enumerate(operands[results:]):
        is_pair = operation.startswith(("CLMAD", "I2F.U64")) or (
            operation.startswith(("IMAD.WIDE", "UIMAD.WIDE", "IMAD.HI")) and index == 2
        )
        read |= registers(operand, 2 if is_pair else 1)
    return written, read


def target(instruction: Instruction) -> int:
    return int(instruction.operands.split()[-1], 16)


def opposite(guard: str) -> str:
    return guard[1:] if guard.startswith("!") else "!" + guard


def holds_secret(secrets: Secrets, names: set[str], guard: str = "") -> bool:
    return any(name in names and condition != opposite(guard) for name, condition in secrets)


def secrets_after(secrets: Secrets, instruction: Instruction, written: set[str], read: set[str]) -> Secrets:
    guard = instruction.guard
    after = {(name, condition) for name, condition in secrets if name not in written}
    if holds_secret(secrets, registers(guard)):
        after |= {(name, "") for name in written}
    elif instruction.operation.startswith(LOADS) or holds_secret(secrets, read, guard):
        after |= {(name, guard) for name in written}
    if guard:
        # Where the guard is false, a register keeps what it held.
        after |= {(name, opposite(guard)) for name in written if holds_secret(secrets, {name}, opposite(guard))}
    # A condition says nothing once its predicate has changed.
    return {(name, "" if condition.lstrip("!") in written else condition) for name, condition in after}


def secret_branches(code: list[Instruction]) -> list[Instruction]:
    places = {instruction.address: index for index, instruction in enumerate(code)}
    effects = [written_and_read(instruction) for instruction in code]
    found = set()
    # The key is an instruction's index, and the index to return to if it is in a subroutine.
    secrets_before: dict[tuple[int, int], Secrets] = {}
    waiting: list[tuple[int, int, Secrets]] = [(0, 0, set())]
    while waiting:
        index, caller, secrets = waiting.pop()
        known = secrets_before.get((index, caller))
        if known is not None and secrets <= known:
            continue
        secrets = secrets_before[index, caller] = secrets | (known or set())
        instruction, (written, read) = code[index], effects[index]
        operation = instruction.operation
        if operation.startswith(("BRX", "JMP")):
            raise SystemExit("a kernel jumps through a table, which this check cannot follow")
        if operation.startswith(OBSERVABLE) and holds_secret(secrets, registers(instruction.guard)):
            found.add(instruction)
        if operation.startswith(JUMPS) and holds_secret(secrets, read, instruction.guard):
            found.add(instruction)
        secrets = secrets_after(secrets, instruction, written, read)
        if operation.startswith("BRA"):
            waiting.append((places[target(instruction)], caller, secrets))
        elif operation.startswith("CALL"):
            waiting.append((places[target(instruction)], index + 1, secrets))
        elif operation.startswith("RET"):
            waiting.append((caller, 0, secrets))
        has_condition = instruction.guard or "," in instruction.operands or ".DIV" in operation
        if has_condition or not operation.startswith(("BRA", "CALL", "RET", "EXIT")):
            waiting.append((index + 1, caller, secrets))
    return sorted(found)
