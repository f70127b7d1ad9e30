// Stochastic volatility for TMB, with optional leverage. The log variances are the random effects.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_INTEGER(leverage);
  PARAMETER(mean);
  PARAMETER(constant);
  PARAMETER(free_phi);
  PARAMETER(log_sigma);
  PARAMETER(free_rho);
  PARAMETER_VECTOR(h);

  Type phi = tanh(free_phi), sigma = exp(log_sigma), rho = tanh(free_rho);
  int n = y.size();
  Type loglik = dnorm(h(0), Type(0), sigma / sqrt(1 - phi * phi), true);
  for (int t = 1; t < n; t++) loglik += dnorm(h(t), phi * h(t - 1), sigma, true);
  for (int t = 0; t < n; t++) {
    Type sd = exp((constant + h(t)) / 2);
    if (leverage && t < n - 1) {
      Type shock = (h(t + 1) - phi * h(t)) / sigma;
      loglik += dnorm(y(t), mean + sd * rho * shock, sd * sqrt(1 - rho * rho), true);
    } else {
      loglik += dnorm(y(t), mean, sd, true);
    }
  }
  ADREPORT(phi);
  ADREPORT(sigma);
  if (leverage) ADREPORT(rho);
  return -loglik;
}
