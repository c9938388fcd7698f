function mpc = six_bus
% The six-bus system of J. D. Weber (M.S. thesis, University of Illinois, 1997).
% Loads, topology, ratings and voltage limits are printed by Mahdad et al., "Optimal power flow with
% discontinuous fuel cost functions using decomposed GA coordinated with shunt FACTS".
% Impedances, costs and output limits are a reconstruction (recalled by a language model, since no public copy
% was found); they reproduce that paper's load flow and cost. No reactive limits are known: 9999 stands for
% none. The operating point is our own.

mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	100	20	0	0	1	1.02	0	0	1	1.05	0.95;
	2	2	100	20	0	0	1	1.02	0.434	0	1	1.05	0.95;
	3	2	100	20	0	0	1	1.02	-3.016	0	1	1.05	0.95;
	4	2	100	20	0	0	1	1.02	-1.862	0	1	1.05	0.95;
	5	1	100	50	0	0	1	0.9935	-2.779	0	1	1.1	0.9;
	6	1	100	10	0	0	1	0.9959	-4.605	0	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin	Pc1	Pc2	Qc1min	Qc1max	Qc2min	Qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	155.38	25.53	9999	-9999	1.02	100	1	250	50	0	0	0	0	0	0	0	0	0	0	0;
	2	150	-6	9999	-9999	1.02	100	1	250	50	0	0	0	0	0	0	0	0	0	0	0;
	3	150	57.9	9999	-9999	1.02	100	1	250	50	0	0	0	0	0	0	0	0	0	0	0;
	4	150	59.02	9999	-9999	1.02	100	1	250	50	0	0	0	0	0	0	0	0	0	0	0;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.04	0.08	0.02	100	0	0	0	0	1	-360	360;
	1	5	0.04	0.08	0.02	100	0	0	0	0	1	-360	360;
	2	4	0.04	0.08	0.02	100	0	0	0	0	1	-360	360;
	3	5	0.04	0.08	0.02	100	0	0	0	0	1	-360	360;
	3	6	0.04	0.08	0.02	100	0	0	0	0	1	-360	360;
	4	5	0.04	0.08	0.02	50	0	0	0	0	1	-360	360;
	4	6	0.04	0.08	0.02	100	0	0	0	0	1	-360	360;
];

%	model	startup	shutdown	n	parameters
mpc.gencost = [
	2	0	0	3	0.012	12	105;
	2	0	0	3	0.0096	9.6	96;
	2	0	0	3	0.013	13	105;
	2	0	0	3	0.0094	9.4	94;
];
