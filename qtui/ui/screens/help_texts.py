"""What `?` shows. An entry is a term, two spaces or more, and its meaning."""

RUN = """\
space, n  Pause, continue or resume; do one iteration.
+ and -  Go faster or slower. The pace never changes the result.
e  Edit parameters and settings, and watch the loop follow.
enter  Take the best next step, once the run has ended.
w  See why the run has its verdict, and all next steps.
c, x  Save a checkpoint; export data or a figure.
tab  Show the other panes, in a small terminal.
1 to 8, esc  Zoom a pane; go back. Arrows move a cursor, or scroll.
v, V, /  Choose the next or previous observable, or one by name.
p, l  Show the next projection; use a logarithmic scale.
[ and ]  Step through earlier snapshots.
f and , .  Play or pause the film of a field; step through it.
r  Show the resolvent gains.
h, q  Go to the home screen; leave. A run can go on without you.
ctrl+p  Search all commands.
ctrl+z  Suspend the dashboard, not the run; fg brings it back.
mouse  Click a pane to zoom, a row to choose, a key to press it.

qtui minimises how much one long closed curve, the loop, violates your equations. It compares the \
loop's statistics with those of chaos: a long simulation, or your own data. The loop is blue, and \
chaos is grey.

1 Residual  R, how badly the loop violates the equations, against the iteration. After a change \
or a new attempt it counts from there. A small R does not prove that the statistics are right.
2 Averages  Each average over the loop's period beside that of chaos, in its own units. To match, \
it must lie in the grey range. If it does and the verdict is still poor, the std or the PDF is \
named. For an exact orbit: its Floquet exponents and sensitivities.
3 State space  Points of the loop, over those of chaos. With many variables: variables across, \
time upwards. For a field: the loop beside chaos, on one colour scale.
4 PDF  How the loop's values are distributed. Press l to see the tails.
5 Spectrum  Power against frequency in cycles per unit time, by Welch's method.
6 Statistics  Moments of the loop, with those of chaos beneath. The distance is between the two \
distributions (Wasserstein-1), in standard deviations of chaos; \
first is that of the starting loop. The spectrum's error is the share of the power that lies at \
the wrong frequency.
7, 8 Fields  Profiles of the mean and the r.m.s.; power against wavenumber.

matches  The distance is as small as for 95% of the stretches of chaos of this length.
close  The distance is below 0.1, and the standard deviation is within 10%.
differs  Anything else. Do not rely on this observable.
too short  It matches only because stretches of chaos this short differ so widely.
unconverged  The loop is still far from obeying the equations, so agreement may be chance.
inherited  The loop began as a stretch of simulation, so its agreement is no test of the method.
*  The moment is prescribed or held at that of chaos, so its agreement is no evidence."""

SWEEP = """\
space  Pause, continue or resume. Members under way run on.
enter, w  Take the best next step, once it has ended; list them all.
v, V, /  Choose the next or previous observable, or one by name.
m  Show the next moment: mean, std, skewness, kurtosis.
1 to 4, esc  Zoom a pane; go back. Arrows move a cursor, or scroll.
tab  Show the other panes, in a small terminal.
x  Export the rows or a figure.
h, q  Go to the home screen; leave. A sweep can go on without you.

A sweep optimises several loops, its members, at each value of a setting or a parameter. There \
is a curve for each recorded iteration.

1 Average  The ensemble's average of one moment of an observable, with bars of one standard \
error, and that of chaos in grey.
2 Spread  The ensemble's standard deviation of that moment.
3 Residual  The ensemble's average of R.
4 Table  The same in numbers, with a verdict on that moment, and any members that failed.

matches  The average is close, and within two standard errors of chaos's value.
close  A mean or a std is within a tenth of chaos's std; a skewness or a kurtosis, within 0.1.
differs  The average is further off.
unconverged  Some member is still far from obeying the equations, so agreement may be chance.
held  The moment is prescribed or held at that of chaos, so its agreement is no evidence."""

HOME = """\
up, down, tab  Choose a problem or a job. With shift, scroll the preview.
enter  Run the problem, or open the job. So does a double click.
n  Start any kind of job: equilibria, orbits, a branch, a sweep, sensitivities, exponents or the \
resolvent.
o, b, s  Go straight to orbits, a branch, or sensitivities.
e  Change parameters and settings first; the file is left alone. On a job: start a new run like it.
space, c  Mark runs, and compare them. Escape clears the marks.
q  Quit.

Start a job on a preset or on a problem file of this folder, or return to an earlier one. \
Whatever you start keeps running when you leave it.

matches  The loop is as near to chaos as stretches of chaos of its length are.
close  The distance is below 0.1, and the standard deviation is within 10%.
differs  Some observable is neither. Open the run, and press w.
inherited  The loop began as a stretch of simulation, so its agreement is no test of the method."""
