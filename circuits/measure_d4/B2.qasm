OPENQASM 3.0;
include "stdgates.inc";
bit[2] tomo;
qubit[2] q;
barrier q[0], q[1];
U(1.7738462398456587, 0, 2.427092653589793) q[0];
U(0.7852471633951533, 0, -3.1459) q[1];
cx q[0], q[1];
U(0.7852471633951533, 0.004307346410206803, pi) q[1];
tomo[0] = measure q[0];
tomo[1] = measure q[1];
// Setting B2 of plan 430d1eab8cc815ff
