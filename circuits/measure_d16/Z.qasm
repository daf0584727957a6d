OPENQASM 3.0;
include "stdgates.inc";
bit[4] tomo;
qubit[4] q;
barrier q[0], q[1], q[2], q[3];
tomo[0] = measure q[0];
tomo[1] = measure q[1];
tomo[2] = measure q[2];
tomo[3] = measure q[3];
// Setting Z of plan 245aaa4f387b2904
