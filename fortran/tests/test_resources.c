/* Solves with little memory, and on a thread with the stack that docs/fortran.md asks for. */
#undef NDEBUG
#include <assert.h>
#include <math.h>
#include <pthread.h>
#include <spona.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { N = 30, M = 6000, KINDS = 3, MIB = 1 << 20 };
static double rows[M][N], limits[M], hessian[N][N], cost[N];

static int values(int n, int m, const double *x, double *f, void *data) {
  (void)data;
  for (int i = 0; i < m; i++) f[i] = (x[i % n] - 1) * (x[i % n] - 1) + (double)i / (m - 1);
  return 0;
}

static int gradients(int n, int m, const double *x, double *g, void *data) {
  (void)data;
  for (int i = 0; i < m * n; i++) g[i] = i % n == i / n % n ? 2 * (x[i % n] - 1) : 0;
  return 0;
}

/* The least value of each is 1. */
static int solve(int kind) {
  double x[N] = {0};
  spona_report report;
  const spona_problem problem = {.n = N, .m = M, .values = values,
                                 .gradients = kind == 1 ? gradients : NULL};
  if (kind == 0)
    report.status = spona_solve_qp(N, hessian[0], cost, M, rows[0], limits, 0, NULL, NULL, NULL,
                                   NULL, x, &report.value, NULL);
  else
    spona_minimax(SPONA_AUTO, &problem, NULL, x, &report, NULL, NULL);
  assert(report.status != SPONA_CONVERGED || fabs(report.value - 1) < 1e-6);
  return report.status;
}

/* In a process of its own, whose BLAS has no buffer yet. A hang ends by the alarm. */
static int solve_within(int kind, long spare) {
  int outcome;
  pid_t child = fork();
  if (child == 0) {
    long pages;
    assert(fscanf(fopen("/proc/self/statm", "r"), "%ld", &pages) == 1);
    struct rlimit limit;
    assert(getrlimit(RLIMIT_AS, &limit) == 0);
    limit.rlim_cur = pages * sysconf(_SC_PAGESIZE) + spare;
    assert(setrlimit(RLIMIT_AS, &limit) == 0);
    alarm(60);
    _exit(solve(kind));
  }
  assert(waitpid(child, &outcome, 0) == child && WIFEXITED(outcome));
  return WEXITSTATUS(outcome);
}

static void *solve_all(void *unused) {
  for (int kind = 0; kind < KINDS; kind++) assert(solve(kind) == SPONA_CONVERGED);
  return unused;
}

int main(void) {
  for (int j = 0; j < N; j++)
    for (int k = 0; k < N; k++) hessian[j][k] = (1 + (j == k)) * 2.0 / (N * (N + 1));
  for (int i = 0; i < M; i++) rows[i][i % N] = -1, limits[i] = i < N ? -1 : 0;
  for (int kind = 0; kind < KINDS; kind++) {
    int status = SPONA_OUT_OF_MEMORY;
    for (long spare = 0; status == SPONA_OUT_OF_MEMORY && spare < 400L * MIB; spare += MIB)
      status = solve_within(kind, spare);
    assert(status == SPONA_CONVERGED);
  }

  pthread_t thread;
  pthread_attr_t small;
  assert(pthread_attr_init(&small) == 0);
  assert(pthread_attr_setstacksize(&small, 256 * 1024 + 256 * N) == 0);
  assert(pthread_create(&thread, &small, solve_all, NULL) == 0 && pthread_join(thread, NULL) == 0);
  return 0;
}
