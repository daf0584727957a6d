OPENQASM 3.0;
include "stdgates.inc";
bit[2] tomo;
qubit[2] q;
barrier q[0], q[1];
U(1.5930368802690031, 0, -2.258507346410207) q[0];
U(0.7653646436335733, 0, 5.2708853071795865) q[1];
cx q[0], q[1];
U(0.7653646436335733, -2.1292926535897934, -pi) q[1];
tomo[0] = measure q[0];
tomo[1] = measure q[1];
// Setting B1 of plan 430d1eab8cc815ff
