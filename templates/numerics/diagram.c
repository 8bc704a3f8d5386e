/* Evaluates a program that the caller lowered from one diagram. goals[leg] is what that leg contracts when it is the
 * latest. The result is complex, and lacks the diagram's factor and its power of the size. */
static int run_diagram(State *s, const Program *p, int n_tensors, const int *goals, const Request *request,
    size_t count, const double *omegas, double *out)
{
    const int points = request->n_species;
    const Job job = {*request, count, omegas, 0, 2 * count, out};
    double units = 1;
    if (s->status != OK) return s->status;
    clear(out, 2 * count);
    for (int slot = 0; slot < points; ++slot) units *= unit_of(s, &job, slot);
    for (size_t first = 0; first < count; first += LANES) {
        for (int leg = 0; leg < points; ++leg) load_oscillating_leg(s, &job, first, leg, leg);
        for (int number = 0; number < n_tensors; ++number)
            if (first == 0 || p->tensors[number].legs) evaluate_tensor(s, p, number);
        for (int leg = 0; leg < points; ++leg) {
            Lanes value = {{0}, {0}};
            add_attachment(
                s->leg[leg], 1, width_of(p->tensors + goals[leg]), values_of(p, goals[leg]), WIDE, flat(&value));
            add_complex_rows(&job, 0, first, units, &value);
        }
    }
    return OK;
}
