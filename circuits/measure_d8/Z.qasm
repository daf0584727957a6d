OPENQASM 3.0;
include "stdgates.inc";
bit[3] tomo;
qubit[3] q;
barrier q[0], q[1], q[2];
tomo[0] = measure q[0];
tomo[1] = measure q[1];
tomo[2] = measure q[2];
// Setting Z of plan 5f5afdb7baa255b1
