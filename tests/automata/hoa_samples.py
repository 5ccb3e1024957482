"""HOA files that use each part of the format, with the formula that each one accepts."""

PLAIN = """HOA: v1
States: 3
Start: 2
AP: 2 "b" "a"
acc-name: Buchi
Acceptance: 1 Inf(0)
--BODY--
State: 0 {0}
[!0] 0
State: 1
State: 2 "waiting"
[t] 2
[1 & !0] 0
--END--
"""


def hoa(acceptance, body, header="Start: 0"):
    return f'HOA: v1 {header} AP: 3 "a" "b" "c" Acceptance: {acceptance} --BODY-- {body} --END--'


SAMPLES = {
    "plain": (PLAIN, "F(a & G !b)"),
    "edge marks": (hoa("1 Inf(0)", "State: 0 [0 | 1] 0 {0} [!(0 | 1)] 0"), "G F (a | b)"),
    "mixed marks": (hoa("1 Inf(0)", "State: 0 [t] 0 [1] 0 {0} [0] 1 State: 1 {0} [0] 1"), "GFb | FGa"),
    "generalised": (
        hoa("3 Inf(2) & (Inf(0) & Inf(1))", "State: 0 [0] 0 {0} [1] 0 {1} [2] 0 {2} [0&2] 0 {0 2} [t] 0 {}"),
        "GFa & GFb & GFc",
    ),
    "unused set": (hoa("2 Inf(1)", "State: 0 [0] 0 {0} [!0] 0 {1}"), "G F !a"),
    "all runs": (hoa("0 t", "State: 0 [0 & !1] 0 [1] 1 State: 1 [t] 1"), "a W b"),
    "no run": (hoa("1 f", "State: 0 {0} [t] 0"), "false"),
    "no state": (hoa("0 t", "", "States: 0"), "false"),
    "aliases": (hoa("0 t", "State: 0 [!@y] 0", "Start: 0 Alias: @x 0 | 1 & 2 Alias: @y !@x"), "G(a | b & c)"),
    "implicit labels": (hoa("1 Inf(0)", "State: 0 0 0 {0} 0 0 0 0 0 {0} 0"), "GF(a & !b & !c | !a & b & c)"),
    "state labels": (
        hoa("2 Inf(0)&Inf(1)", "State: [2] 1 {0} 0 1 State: [!2] 0 {1} 0 1", "Start: 0 Start: 1"),
        "GFc & GF!c",
    ),
    "comments": (
        hoa("0 t", "State: /* a /* nested */ one */ 0 [0] 0", r'name: "/* \" AP: 1" my.tool: 1 x Start: 0'),
        "G a",
    ),
}
