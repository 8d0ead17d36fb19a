"""Random damage to a file, for fuzzing. MAPF_FUZZ_ROUNDS sets how often each file gets it."""

import os

ROUNDS = int(os.environ.get("MAPF_FUZZ_ROUNDS", "200"))
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#&'*,-.:;<>?[]{|}~!%\\\xff09"),
    *b"1e999 nan -1 99999999999999999999 *a &a <<: --- !!binary \xef\xbb\xbf \xff\xfe".split(),
    *(b'"\\0"', b'"\\ud800"', b"? [a]", b"9" * 5000, b"x" * 300, "²٣\u2028".encode()),
]


def damaged(rng, content):
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, other = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
        piece = rng.choice(
            [b"", rng.choice(PIECES), rng.choice(PIECES), content[other : other + 20]]
        )
        content = content[:at] + piece + content[at + rng.choice((0, 0, 1, 1, 3, 10, 10_000)) :]
    return content
