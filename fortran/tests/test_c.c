/* The least circle round (0, 0), (4, 0) and (0, 3), and a projection on a half plane. */
#undef NDEBUG
#include <assert.h>
#include <math.h>
#include <spona.h>
#include <stddef.h>

static const double corners[4][2] = {{0, 0}, {4, 0}, {0, 3}, {0, 0}};

static int values(int n, int rows, const double *x, double *f, void *calls_left) {
  assert(n == 2);
  for (int i = 0; i < rows; i++) f[i] = pow(x[0] - corners[i][0], 2) + pow(x[1] - corners[i][1], 2);
  return --*(int *)calls_left == 0;
}

static int gradients(int n, int rows, const double *x, double *g, void *data) {
  (void)data;
  for (int i = 0; i < rows; i++)
    for (int j = 0; j < n; j++) g[i * n + j] = 2 * (x[j] - corners[i][j]);
  return 0;
}

static int stop_at_once(int n, const double *x, const spona_report *report, void *data) {
  (void)data;
  assert(n == 2 && isfinite(x[0]) && report->status == SPONA_RUNNING);
  return 1;
}

static spona_report solve(int method, spona_problem problem, const spona_controls *controls) {
  double x[2] = {50, 5};
  spona_report report;
  assert(spona_minimax(method, &problem, controls, x, &report, NULL, NULL) == report.status);
  return report;
}

static void test_minimax(void) {
  const int methods[5] = {SPONA_AUTO, SPONA_POMX61, SPONA_POMX62, SPONA_POMX65, SPONA_POMX66};
  const double row[2] = {1, 0}, limit = 1.5, one = 1;
  int left = -1;
  const spona_problem plain = {.n = 2, .m = 3, .values = values, .gradients = gradients,
                               .data = &left};
  spona_problem p = plain;
  spona_controls controls;
  spona_default_controls(&controls);
  p.k = 1, p.a = row, p.a_upper = &limit;
  for (int i = 0; i < 5; i++) {
    spona_report report = solve(methods[i], p, &controls);
    assert(report.status == SPONA_CONVERGED && fabs(report.value - 250.0 / 36) < 1e-3);
  }
  controls.mod = 2;
  assert(solve(SPONA_POMX65, p, &controls).status == SPONA_INVALID_INPUT);
  controls.mod = 0, controls.max_iterations = 1;
  assert(solve(SPONA_AUTO, p, &controls).status == SPONA_ITERATION_LIMIT);
  p.a = NULL;
  assert(solve(SPONA_AUTO, p, NULL).status == SPONA_INVALID_INPUT);

  p = plain, p.p = 1, p.c_upper = &one, p.gradients = NULL;
  double x[2] = {5, 5}, f[4], u[6];
  assert(spona_minimax(SPONA_AUTO, &p, NULL, x, NULL, f, u) == SPONA_CONVERGED);
  assert(fabs(x[0] - (56 + 6 * sqrt(51)) / 100) < 1e-8 && fabs(f[3] - 1) < 1e-9 && u[3] > 0);

  p = plain, p.progress = stop_at_once;
  assert(solve(SPONA_AUTO, p, NULL).status == SPONA_STOPPED);
  for (int calls = 1; calls < 4; calls++) {
    left = calls;
    assert(solve(SPONA_AUTO, plain, NULL).status == SPONA_STOPPED && left == 0);
  }
  assert(spona_minimax(SPONA_AUTO, NULL, NULL, x, NULL, NULL, NULL) == SPONA_INVALID_INPUT);
}

static void test_qp(void) {
  const double p[4] = {1, 0, 0, 1}, q[2] = {-3, 1}, g[4] = {1, 1, 0, 1}, h[2] = {1, INFINITY};
  double x[2], value, u[4];
  assert(spona_solve_qp(2, p, q, 2, g, h, 0, NULL, NULL, NULL, NULL, x, &value, u) == 0);
  assert(fabs(x[0] - 2.5) + fabs(x[1] + 1.5) + fabs(value + 4.75) + fabs(u[0] - 0.5) < 1e-12);
  assert(spona_solve_qp(2, p, q, 2, g, NULL, 0, NULL, NULL, NULL, NULL, x, NULL, NULL) ==
         SPONA_INVALID_INPUT);
}

int main(void) {
  test_minimax();
  test_qp();
  return 0;
}
