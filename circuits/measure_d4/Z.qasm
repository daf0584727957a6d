OPENQASM 3.0;
include "stdgates.inc";
bit[2] tomo;
qubit[2] q;
barrier q[0], q[1];
tomo[0] = measure q[0];
tomo[1] = measure q[1];
// Setting Z of plan 430d1eab8cc815ff
