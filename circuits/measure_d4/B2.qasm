OPENQASM 3.0;
include "stdgates.inc";
bit[2] tomo;
qubit[2] q;
barrier q[0], q[1];
U(1.83929642966723, 0, 2.1060926535897933) q[0];
U(0.9832440386348462, 0, -5.634) q[1];
cx q[0], q[1];
U(0.9832440386348462, 2.4924073464102072, pi) q[1];
tomo[0] = measure q[0];
tomo[1] = measure q[1];
// Setting B2 of plan 47b41090734db11b
