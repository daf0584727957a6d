OPENQASM 3.0;
include "stdgates.inc";
bit[2] tomo;
qubit[2] q;
barrier q[0], q[1];
U(1.2873355138926355, 0, 0.6971926535897934) q[0];
U(0.9881327852555817, 0, 5.112685307179587) q[1];
cx q[0], q[1];
U(0.9881327852555817, -1.9710926535897932, -pi) q[1];
tomo[0] = measure q[0];
tomo[1] = measure q[1];
// Setting B1 of plan 47b41090734db11b
