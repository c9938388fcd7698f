"""The MATLAB in case files. The expected values were confirmed with GNU Octave 7.3."""

import numpy as np
import pytest

from opfproblems.errors import InputError
from opfproblems.network.formats.matlab.script import follow_script
from opfproblems.network.origin import Origin
from tests.helpers.samples import TEXT, read_content

START = "A = [1 2 3; 4 5 6]; v = [7 8 9]; a = 2;\n"

EXPRESSIONS = {
    "[1 -2]": [[1, -2]],
    "[1 - 2]": [[-1]],
    "[1-2]": [[-1]],
    "[1- 2]": [[-1]],
    "[1 , -2 +3]": [[1, -2, 3]],
    "[a -a]": [[2, -2]],
    "[a (1)]": [[2, 1]],
    "[v(1) (1 -2)]": [[7, -1]],
    "[a' a']": [[2, 2]],
    "[1 .5 5.]": [[1, 0.5, 5]],
    "[2 .*3]": [[6]],
    "[1 ~0 ~= 1]": [[1, 0]],
    "[1 ...\n -2]": [[1, -2]],
    "[1 - ... why\n 2]": [[-1]],
    "[1 2 % 9 9\n 3 4]": [[1, 2], [3, 4]],
    "[1, 2,\n 3, 4,]": [[1, 2], [3, 4]],
    "[;1 2;;\n\n3 4;]": [[1, 2], [3, 4]],
    "[1 2\n%{\n9 9\n%}\n3 4]": [[1, 2], [3, 4]],
    "[50/3 -50/3 135/sqrt(9)]": [[50 / 3, -50 / 3, 45]],
    "[Inf -Inf inf]": [[np.inf, -np.inf, np.inf]],
    "[A; v; []]": [[1, 2, 3], [4, 5, 6], [7, 8, 9]],
    "[1d3 1E-1 1.e1 1D+1]": [[1000, 0.1, 10, 10]],
    "-2^2": [[-4]],
    "2^-1": [[0.5]],
    "2^3^2": [[64]],
    "2^-1*4": [[2]],
    "(-2)^3": [[-8]],
    "1 - 2 - 3": [[-4]],
    "8/4/2": [[1]],
    "2*-3 + 1": [[-5]],
    "1./[2 4]": [[0.5, 0.25]],
    "2.^[1 2]": [[2, 4]],
    "A*v'": [[50], [122]],
    "A.*v": [[7, 16, 27], [28, 40, 54]],
    "A.'": [[1, 4], [2, 5], [3, 6]],
    "1:2+1": [[1, 2, 3]],
    "5:-2:0": [[5, 3, 1]],
    "A(end, end-1)": [[5]],
    "A(end)": [[6]],
    "A(2:3)": [[4, 2]],
    "A(:, [1 end])": [[1, 3], [4, 6]],
    "v(A(1, end))": [[9]],
    "v(round(end/2))": [[8]],
    "v([1; 2])": [[7, 8]],
    "A(A > 2)": [[4], [5], [3], [6]],
    "find(v > 7 & ~isinf(v))": [[2, 3]],
    "true + true": [[2]],
    "~1 == 2": [[0]],
    "1 || undefined": [[1]],
    "round([0.5 1.5 2.5 -2.5 0.49999999999999994])": [[1, 2, 3, -3, 0]],
    "ones(size(A, 1), 1)": [[1], [1]],
    "sin(acos(0.6))": [[0.8]],
}
STATEMENTS = {
    "x = A; x(:, [1 3]) = x(:, [3 1]);": [[3, 2, 1], [6, 5, 4]],
    "x = A; A(1, 1) = 0;": [[1, 2, 3], [4, 5, 6]],
    "s.t = v; r = s; r.t(1) = 0; x = s.t;": [[7, 8, 9]],
    "x = A; x(:, 1) = [0 9];": [[0, 2, 3], [9, 5, 6]],
    "x = A; x(3) = 0;": [[1, 0, 3], [4, 5, 6]],
    "x = A; x(end+1, 2) = 7;": [[1, 2, 3], [4, 5, 6], [0, 7, 0]],
    "x = A; x(1, :) = [];": [[4, 5, 6]],
    "x = A; x(:, [1 3]) = [];": [[2], [5]],
    "k = v > 7; k(1) = true; k(2) = false; x = v(k);": [[7, 9]],
    "x = v; x(1) = true;": [[1, 8, 9]],
    "x = 1; x = x + 1, x = x * 3": [[6]],
    "sin = [4 5]; x = sin(2);": [[5]],
    "if a > 2, x = 1; elseif a, x = 2; else x = 3; end": [[2]],
    "x = 1; if 0\n x = unknown(1);\n if 1, x = 3; end\nend": [[1]],
    "x = 1; t = 'it''s 100% ...'; x = 2; % x = 3;": [[2]],
    "x = a'; % it's\n": [[2]],
    "x = 1;\n%{\nx = 2;\n  %{\n  %}\nx = 3;\n%}\n": [[1]],
    "x = 1;\n%{ not alone, so no block\nx = 2;\n%}\n": [[2]],
    "x = 1; % no continuation ...\nx = 2;": [[2]],
    "x = 1; # x = 2;": [[1]],
    "[~, ~, ~, ~, ~, ~, QD, PD] = idx_bus; x = [PD QD];": [[4, 3]],
    "define_constants; x = [ANGMIN PF MU_PMAX PC1 COST VMIN];": [[12, 14, 22, 11, 5, 13]],
}


@pytest.mark.parametrize(
    ("code", "expected"), [*((f"x = {code};", value) for code, value in EXPRESSIONS.items()), *STATEMENTS.items()]
)
def test_value_is_matlabs(code, expected):
    x = follow_script(f"{START}{code}\nmpc.x = x;", Origin()).fields["x"]
    np.testing.assert_allclose(x, np.array(expected, dtype=float), rtol=1e-15, strict=x.dtype == float)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("system('touch ran');", "system.* is not followed"),
        ("x = eval('1');", "eval is neither"),
        ("!touch ran", "character '!'"),
        ("load other.mat", "expected '=' after load"),
        ("other_script", "other_script is not followed"),
        ("mpc = case9;", "case9 is not defined"),
        ("mpc = scale_load(2, mpc);", "scale_load is neither"),
        ("for k = 1:2, end", "'for' is not followed"),
        ("while 1, end", "'while' is not followed"),
        ("mpc.bus(:, PD) = 0;", "call idx_bus or define_constants"),
        ("mpc.baseMVA *= 2;", "expected '='"),
        ("mpc.('bus') = 1;", "character '.'"),
        ("mpc.buss(1, 3) = 0;", "mpc.buss is not defined"),
        ("mpc.baseMVA.x = 1;", "has no fields"),
        ("[a, b] = size(mpc.bus);", "only from idx_bus"),
        ("[a, b, c, d, e, f, g, h] = idx_cost;", "gives 7 values"),
        ("x = sqrt(-1);", "no real number"),
        ("x = acos(1.1);", "no real number"),
        ("x = (-8)^(1/3);", "no real number"),
        ("x = 1/0;", "divides by zero"),
        ("x = [1 2i];", "found 'i'"),
        ("x = 0x10;", "found 'x10'"),
        ("x = [1.5.5];", "found 0.5"),
        ("x = [1,,2];", "expected a value"),
        ("x = [1 \u22122];", r"U\+2212 \(minus sign\)"),
        ("x = 2^-1^2;", "ambiguous"),
        ("x = --1;", "differently"),
        ("x = [1...\n-2];", "ambiguous"),
        ("x = 1 / [1 2];", "linear algebra"),
        ("x = [1 2; 3 4]^2;", "linear algebra"),
        ("x = [1 2] * [3 4];", "no matrix product"),
        ("x = [1 2] + [1 2 3];", "do not agree"),
        ("x = [1 2; 3];", "has 1 values, but those above have 2"),
        ("x = [[1; 2] 3];", "differ in height"),
        ("x = ['a' 1];", "text and numbers"),
        ("x = '1' + 1;", "found text"),
        ("x = 0:0.1:1;", "whole number"),
        ("x = mpc.bus(5, 1);", "beyond the end"),
        ("x = mpc.bus(0, 1);", "whole number from 1"),
        ("x = mpc.bus(1, 1, 1);", "one or two indices"),
        ("x = end;", "only in the index"),
        ("mpc.bus(:, 3) = [1 2 3];", "does not fit"),
        ("mpc.bus(1, 3) = [];", "whole rows or columns"),
        ("k = [1 2] > 1; k(1) = 5;", "numbers and truth values"),
        ("Inf = 5;", "another meaning"),
        ("if [1 0], end", "single value"),
        ("if NaN, end", "neither true nor false"),
        ("if 1\nx = 1;", "has no 'end'"),
        ("x = [1 2\n3 4", "never closed"),
        ("%{\nx = 1;", "never closed"),
        ("x = 'abc;", "not closed"),
        ("x = (1];", "closes the"),
        ("x = 1 +", "expected a value"),
        ("end, mpc.baseMVA = 1;", "expected the end of the file"),
        ("function y = sqrt(x)", "one function only"),
    ],
)
def test_anything_else_is_refused_with_its_line(code, cause):
    with pytest.raises(InputError, match=rf"sample\.m, line 24: .*{cause}"):
        read_content(TEXT + code)


def test_comment_line_within_a_continued_row_is_refused():
    with pytest.raises(InputError, match="line 25: .*ambiguous"):
        read_content(TEXT + "x = [1 2 ...\n% note\n3 4];")


@pytest.mark.parametrize("ending", ["return\nmpc.baseMVA = 1;", "if 1, return; end\nmpc.baseMVA = 1;", "end\n% note"])
def test_the_function_stops_at_return_or_end(ending):
    assert read_content(TEXT + ending) == read_content(TEXT)


def test_plain_rows_read_as_they_do_through_the_parser():
    rng = np.random.default_rng(0)
    words = ["1", "-2", "+3.", ".5", "1e3", "-1E-2", "Inf", "-", "+", "4-", ",", ";", "\n", "% 5\n", "...\n", "e", "."]

    def outcome(body):
        try:
            return follow_script(f"mpc.x = [{body}];", Origin()).fields["x"].tolist()
        except InputError:
            return None

    read = 0
    for _ in range(2000):
        chosen = [words[index] for index in rng.integers(len(words), size=5)]
        # Parentheses around a number keep its row off the fast path.
        guarded = [
            f"({word})" if word in ("1", ".5", "1e3") else word.replace("2", "2d0", word == "-2") for word in chosen
        ]
        assert outcome(" ".join(chosen)) == outcome(" ".join(guarded)), chosen
        read += outcome(" ".join(chosen)) is not None
    assert read > 200
