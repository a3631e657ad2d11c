/* An NI 9234 as libnidaqmx.so, so that `taut daq` runs through the package's real ctypes calls.
   It plays the file named by FAKE_DAQMX_VOLTS (float64 frames at 2560 Hz) at four times real speed. */
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define UNSUPPORTED (-200452)
#define LAST(type, name, after) va_list rest; va_start(rest, after); type name = va_arg(rest, type)

static int channels, reads;
static double per_volt[4], rate;
static FILE *volts;

static int text(const char *value, char *out, int size) {
    if (size == 0) return (int)strlen(value) + 1;
    snprintf(out, size, "%s", value);
    return 0;
}

int DAQmxGetSystemInfoAttribute(int attribute, ...) { LAST(uint32_t *, out, attribute); *out = 24; return 0; }
int DAQmxGetExtendedErrorInfo(char *out, unsigned size) { return text("The fake driver says no.", out, size); }
int DAQmxCreateTask(const char *name, void **task) { *task = &channels; channels = 0; return 0; }
int DAQmxClearTask(void *task) { return 0; }
int DAQmxStartTask(void *task) { return (volts = fopen(getenv("FAKE_DAQMX_VOLTS"), "rb")) ? 0 : -200220; }
int DAQmxGetTimingAttribute(void *task, int attribute, ...) { LAST(double *, out, attribute); *out = rate; return 0; }

int DAQmxGetTaskAttribute(void *task, int attribute, ...) {
    LAST(char *, out, attribute);
    return text("task", out, va_arg(rest, int));
}

int DAQmxGetDeviceAttribute(const char *device, int attribute, ...) {
    LAST(void *, out, attribute);
    if (attribute == 0x0631) return text("NI 9234", out, va_arg(rest, int));
    if (attribute != 0x29CB) return UNSUPPORTED;
    if (va_arg(rest, int) == 0) return 1;
    *(double *)out = 0.002;
    return 0;
}

int DAQmxCreateAIAccelChan(void *task, const char *name, const char *alias, int terminal, double low, double high,
                           int units, double sensitivity, int per, int source, double current, const char *scale) {
    per_volt[channels++] = 9806.65 / sensitivity;
    return current == 0.002 && units == 12470 && per == 12509 ? 0 : -200077;
}

int DAQmxCreateAIForceIEPEChan(void *task, const char *name, const char *alias, int terminal, double low, double high,
                               int units, double sensitivity, int per, int source, double current, const char *scale) {
    per_volt[channels++] = 1000 / sensitivity;
    return current == 0.002 && units == 15875 && per == 15891 ? 0 : -200077;
}

int DAQmxGetChanAttribute(void *task, const char *name, int attribute, ...) {
    LAST(double *, out, attribute);
    if (attribute != 0x17DD) return UNSUPPORTED;
    *out = 5 * per_volt[name[strlen(name) - 1] - '0'];
    return 0;
}

int DAQmxCfgSampClkTiming(void *task, const char *source, double wanted, int edge, int mode, uint64_t samples) {
    int divisor = (int)(51200 / wanted);
    rate = 51200.0 / (divisor > 31 ? 31 : divisor);
    return 0;
}

int DAQmxGetReadAttribute(void *task, int attribute, ...) {
    LAST(uint32_t *, out, attribute);
    *out = channels;
    return attribute == 0x217B ? 0 : UNSUPPORTED;
}

int DAQmxReadAnalogF64(void *task, int wanted, double timeout, int fill, double *out, unsigned size, int *count, void *_) {
    *count = ++reads % 5 ? wanted : wanted / 3;
    usleep(1e6 * *count / rate / 4);
    for (int frame = 0; frame < *count; frame++)
        for (int channel = 0; channel < channels; channel++) {
            double value;
            if (fread(&value, sizeof value, 1, volts) != 1) return -88705;
            out[channel * *count + frame] = value * per_volt[channel];
        }
    return *count < wanted ? -200284 : 0;
}
