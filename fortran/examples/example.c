/* The curve a exp(b t) with the least worst error, by differences. The data come as a void *. */
#include <math.h>
#include <spona.h>
#include <stdio.h>

typedef struct {
  double t[4], y[4];
} samples;

static int residuals(int n, int rows, const double *x, double *f, void *data) {
  const samples *s = data;
  (void)n;
  for (int i = 0; i < rows; i++) f[i] = x[0] * exp(x[1] * s->t[i]) - s->y[i];
  return 0;
}

int main(void) {
  samples measured = {{0, 1, 2, 3}, {2.0, 1.3, 0.7, 0.5}};
  const int absolute[4] = {1, 1, 1, 1};
  spona_problem problem = {.n = 2, .m = 4, .values = residuals, .data = &measured,
                           .absolute = absolute};
  spona_report report;
  double x[2] = {1, 0};
  int status = spona_minimax(SPONA_AUTO, &problem, NULL, x, &report, NULL, NULL);
  printf("a = %.4f, b = %.4f, worst error %.4f\n", x[0], x[1], report.value);
  return status;
}
