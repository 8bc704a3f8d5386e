/* How a piece of work ended. The statuses and notes have the numbers that a model's header gives them. */
#ifndef KAMPEN_STATUS_H
#define KAMPEN_STATUS_H

enum {
    GO_ON = -1, /* between modules only: there is no verdict yet */
    OK,
    BAD_REQUEST,
    BAD_PARAMETER,
    BAD_SIZE,
    BAD_VOLUME,
    BAD_INITIAL_VALUE,
    BAD_STOICHIOMETRY,
    UNSTABLE,
    OSCILLATING,
    UNBOUNDED,
    NO_STEADY_STATE,
    NEGATIVE_AMOUNT,
    NEGATIVE_RATE,
    UNDEFINED_RATE,
    NOT_SMOOTH,
    NOT_FINITE,
    TOO_LONG,
    CANCELLED,
    NEUTRAL,
    UNDECIDED,
    TIMED,
    TOO_MANY_STEPS,
    BAD_EVENT,
    NO_DERIVATIVE,
    WHOLE_NUMBER,
    MOVING_SWITCH,
    NOT_POSITIVE, /* from here on, only a likelihood has them */
    BAD_READOUT
};
enum {
    NOTE_EXTINCT = 1,
    NOTE_BREAKDOWN = 2,
    NOTE_ROUNDING = 4,
    NOTE_NET_RATE = 8,
    NOTE_UNSTEADY = 16,
    NOTE_THRESHOLD = 32,
    NOTE_NEGATIVE = 64
};

/* What a status or a note is about. The species is one of the state. An index is -1 where it does not apply. */
typedef struct {
    int species, parameter, channel;
    double value, imaginary;
} Diagnosis;

/* NULL, or a flag that another thread may raise. */
typedef const volatile int *Cancel;
static inline int is_cancelled(Cancel cancel) { return cancel && *cancel; }

static inline int blame_nothing(Diagnosis *why, int status)
{
    const Diagnosis none = {-1, -1, -1, 0, 0};
    *why = none;
    return status;
}

static inline int blame_species(Diagnosis *why, int status, int species, double value)
{
    const Diagnosis found = {species, -1, -1, value, 0};
    *why = found;
    return status;
}

static inline int blame_channel(Diagnosis *why, int status, int channel, double value)
{
    const Diagnosis found = {-1, -1, channel, value, 0};
    *why = found;
    return status;
}

#endif
