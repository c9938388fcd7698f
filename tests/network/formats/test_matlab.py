"""The MATLAB in case files. The expected values were confirmed with GNU Octave 7.3."""

import numpy as np
import pytest

from opfproblems.errors import InputError
from opfproblems.network.checks import check_costs
from opfproblems.network.formats.matlab.script import follow_script
from opfproblems.network.origin import Origin
from tests.helpers.samples import TEXT, edited, read_content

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
    "[mod([-7 7], 3), mod(7, -3), rem([-7 7], 3)]": [[2, 1, -2, -1, 1]],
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
    "[length(A) numel(A) length([]) isempty([]) isempty(a)]": [[3, 6, 0, 1, 0]],
    "[sum(A); prod(A); max(A); min(A, 2)]": [[5, 7, 9], [4, 10, 18], [4, 5, 6], [1, 2, 2], [2, 2, 2]],
    "[sum(v) max([1 NaN]) any(v > 8) all(v > 8) (1 != 2)]": [[24, 1, 1, 0, 1]],
    "repmat([1 2], 2, 2)": [[1, 2, 1, 2], [1, 2, 1, 2]],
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
    "[m, n] = size(A); [x] = n * 10 + m;": [[32]],
    "x(3) = 1; x(end + 1) = 2;": [[0, 0, 1, 2]],
    "x(2, :) = v;": [[0, 0, 0], [7, 8, 9]],
    "x = []; for k = A, A(1, 3) = 0; x = [x k']; end": [[1, 4, 2, 5, 3, 6]],
    "x = 0; for (k = 1:9) if k == 2, continue, elseif k > 4, break; end, x = x + k; end": [[8]],
    "x = 0; for i = 1:3\n for j = 1:3, if j > i, break, end, x = x + 1; end\nendfor": [[6]],
    "x = 1; while x < 20, x = 3 * x; end": [[27]],
    "switch a\n case 1, x = 5;\n case {2, 3}\n x = 6;\n otherwise, x = 7;\nend": [[6]],
    "switch 'b', case 'a', x = 5; otherwise, x = 7; end": [[7]],
    "s.a = 1; x = [isfield(s, 'a') isfield(s, 'b') strcmp('a', 'a')];": [[1, 0, 1]],
    "x = 3; clear a v; clearvars -except x; clc, close all; format long % it's\n": [[3]],
    "pi = 3; clear all; x = pi;": [[np.pi]],
    "define_constants; x = [ANGMIN PF MU_PMAX PC1 COST VMIN];": [[12, 14, 22, 11, 5, 13]],
}


@pytest.mark.parametrize(
    ("code", "expected"), [*((f"x = {code};", value) for code, value in EXPRESSIONS.items()), *STATEMENTS.items()]
)
def test_value_is_matlabs(code, expected):
    x = follow_script(f"{START}{code}\nmpc.x = x;", Origin()).last_value("mpc.x")[0]
    np.testing.assert_allclose(x, np.array(expected, dtype=float), rtol=1e-15, strict=x.dtype == float)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("system('touch ran');", "system.* is not followed"),
        ("x = eval('1');", "eval is not followed"),
        ("!touch ran", "character '!'"),
        ("load other.mat", "load is not followed"),
        ("other_script", "other_script is not followed"),
        ("mpc = case9;", "case9 is not defined"),
        ("mpc = scale_load(2, mpc);", "scale_load is neither"),
        ("while 1, end", "limit of 300,000 steps"),
        ("for k = 1:1e12, end", "limit of 300,000 steps"),
        ("for k = 1:f(2), x = k; end", "f is neither"),
        ("for k = 1:3, if f(k), break; end, x = k; end", "f is neither"),
        ("x = 1; for k = 1:3, x = k; if f(k), continue; end, end", "f is neither"),
        ("if f(1), return; end, x = 2;", "f is neither"),
        ("x = 1; if f(1), other_script; end", "f is neither"),
        ("x = 1; switch f(1), case 1, x = 2; end", "f is neither"),
        ("x = 1; try, x = 2; catch e, end", "'try'"),
        ("global x; x = 1; y = f(2);", "may change a global"),
        ("global x; x = 1; f(2);", "f is not followed"),
        ("x = 1; y = evalc('x = 2');", "evalc is not followed"),
        ("x = 1; load('other.mat');", "load is not followed"),
        ("x = 1; x++;", "differently"),
        ("x = [1 2]; [x(1), y] = f(2);", "expected a name"),
        ("y = @(k) k; x = y(1);", "character '@'"),
        ("mpc.baseMVA = sqrt(4); function y = sqrt(x)", "sqrt is neither"),
        ("error('no');", "an error of its own"),
        ("mpc.bus(:, PD) = 0;", "call idx_bus or define_constants"),
        ("mpc.baseMVA *= 2;", "found '='"),
        ("mpc.('bus') = 1;", "character '.'"),
        ("mpc.baseMVA.x = 1;", "has no fields"),
        ("[a, x] = max(mpc.bus);", "only from size, idx_bus"),
        ("[a, b, c, d, e, f, g, x] = idx_cost;", "gives 7 values"),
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
        ("x = [1 2] > 1; x(1) = 5;", "numbers and truth values"),
        ("Inf = 5;", "another meaning"),
        ("if [1 0], x = 1; end", "single value"),
        ("if NaN, x = 1; end", "neither true nor false"),
        ("if 1\nx = 1;", "has no 'end'"),
        ("x = [1 2\n3 4", "never closed"),
        ("%{\nx = 1;", "never closed"),
        ("x = 'abc;", "not closed"),
        ("x = (1];", "closes the"),
        ("x = 1 +", "expected a value"),
        ("end, mpc.baseMVA = 1;", "expected the end of the file"),
    ],
)
def test_a_table_that_depends_on_anything_else_is_refused_with_the_line(code, cause):
    with pytest.raises(InputError, match=rf"sample\.m, line 24: .*{cause}"):
        use = "" if code.startswith("mpc") else "\nmpc.baseMVA = x;"
        read_content(TEXT + code + use)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "code",
    [
        "results = runpf(mpc, mpoption('verbose', 0)); disp(results.bus(:, 8)), printpf(results)",
        "mpc.outage = zeros(5, 2, 3); mpc.outage(4:5, 1, 2) = 1; mpc.notes{2}.a = @(x) x \\ 2i;",
        "figure; hold on; plot(mpc.bus(:, 8), 'r'); title 'Voltage (p.u.'; grid on",
        "mpc.bus(1, :)\nmpc.baseMVA\n[mpc.baseMVA 1]'",
        "for run = 1:1e5, best = rand(3); for k = 1:1e5, z = k; end, end",
        "while f(1) > 0, if g(2), break; end, end, mpc.baseMVA = 100;",
        "if f(1), for k = 1:2, break; end, error('no'); end, mpc.baseMVA = 100;",
        "try, r = runopf(mpc); catch fault, disp(fault.message); end",
        "end\nfunction y = helper(mpc)\n mpc.baseMVA = 1;\nend",
    ],
)
def test_what_no_table_depends_on_is_skipped(code):
    assert read_content(TEXT + code) == read_content(TEXT)


def test_a_function_with_a_default_for_its_argument():
    text = edited("= sample", "= sample(scale)") + "mpc.baseMVA = scale;"
    assert read_content(text.replace("\n", "\nif nargin < 1, scale = 7; end\n", 1)).base_mva == 7
    with pytest.raises(InputError, match="line 1: .*argument scale"):
        read_content(text)


def test_costs_that_are_not_followed_wait_for_a_problem():
    with pytest.raises(InputError, match="line 24: prices is neither"):
        check_costs(read_content(TEXT + "mpc.gencost(:, 6) = prices(2);"))


def test_comment_line_within_a_continued_row_is_refused():
    with pytest.raises(InputError, match="line 25: .*ambiguous"):
        read_content(TEXT + "x = [1 2 ...\n% note\n3 4]; mpc.baseMVA = x;")


@pytest.mark.parametrize("ending", ["return\nmpc.baseMVA = 1;", "if 1, return; end\nmpc.baseMVA = 1;", "end\n% note"])
def test_the_function_stops_at_return_or_end(ending):
    assert read_content(TEXT + ending) == read_content(TEXT)


def test_plain_rows_read_as_they_do_through_the_parser():
    rng = np.random.default_rng(0)
    words = ["1", "-2", "+3.", ".5", "1e3", "-1E-2", "Inf", "-", "+", "4-", ",", ";", "\n", "% 5\n", "...\n", "e", "."]

    def outcome(body):
        try:
            x = follow_script(f"x = [{body}];", Origin()).last_value("x")[0]
            return None if x is None else x.tolist()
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
