// Levels 0 to 4 of three qubits, each with amplitude exp(2 pi i k / 5) / sqrt(5).
// Run it with --dimension 5.
OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
ry(0.9272952180016122) q[2];
x q[2];
ch q[2], q[0];
ch q[2], q[1];
x q[2];
p(2 * pi / 5) q[0];
p(4 * pi / 5) q[1];
p(8 * pi / 5) q[2];
