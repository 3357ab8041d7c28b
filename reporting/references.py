"""The papers that a report asks its user to cite."""

HAC = "Kelejian and Prucha (2007). HAC estimation in a spatial framework. Journal of Econometrics 140, 131–154."
CALIBRATION = (
    "The calibration is Spillover's own, and its evidence is simulation. It builds on Bester, Conley, Hansen and"
    " Vogelsang (2016), Fixed-b asymptotics for spatially dependent robust nonparametric covariance matrix estimators,"
    " Econometric Theory 32, 154–186; and on Müller and Watson (2022), Spatial correlation robust inference,"
    " Econometrica 90, 2901–2935."
)
MOMENTS = (
    "Kelejian and Prucha (2010). Specification and estimation of spatial autoregressive models with autoregressive"
    " and heteroskedastic disturbances. Journal of Econometrics 157, 53–67."
)
SPHET = (
    "Piras (2010). sphet: Spatial models with heteroskedastic innovations in R. Journal of Statistical Software 35(1)."
)
ORIGINAL_MOMENTS = (
    "Kelejian and Prucha (1999). A generalized moments estimator for the autoregressive parameter in a spatial model."
    " International Economic Review 40, 509–533."
)
INSTRUMENTS = (
    "Kelejian and Prucha (1998). A generalized spatial two-stage least squares procedure for estimating a spatial"
    " autoregressive model with autoregressive disturbances. Journal of Real Estate Finance and Economics 17, 99–121."
)
LIKELIHOOD = "Anselin (1988). Spatial Econometrics: Methods and Models. Kluwer."
HAUSMAN = "Pace and LeSage (2008). A spatial Hausman test. Economics Letters 101, 282–284."
BEST_PREDICTION = (
    "Goulard, Laurent and Thomas-Agnan (2017). About predictions in spatial autoregressive models: optimal and almost"
    " optimal strategies. Spatial Economic Analysis 12, 304–325."
)
GLM = "McCullagh and Nelder (1989). Generalized Linear Models, second edition. Chapman and Hall."
PANEL_MOMENTS = (
    "Kapoor, Kelejian and Prucha (2007). Panel data models with spatially correlated error components. Journal of"
    " Econometrics 140, 97–130."
)
LEE_YU = (
    "Lee and Yu (2010). Estimation of spatial autoregressive panel data models with fixed effects. Journal of"
    " Econometrics 154, 165–185."
)
DRISCOLL_KRAAY = (
    "Driscoll and Kraay (1998). Consistent covariance matrix estimation with spatially dependent panel data. Review of"
    " Economics and Statistics 80, 549–560."
)
MUNDLAK = "Mundlak (1978). On the pooling of time series and cross section data. Econometrica 46, 69–85."
IMPUTATION = (
    "Borusyak, Jaravel and Spiess (2024). Revisiting event-study designs: robust and efficient estimation. Review of"
    " Economic Studies 91, 3253–3285."
)
TWO_STAGES = "Gardner (2022). Two-stage differences in differences. arXiv:2207.05943."
RINGS = "Butts (2021). Difference-in-differences estimation with spatial spillovers. arXiv:2105.03737."
LM_TESTS = (
    "Anselin, Bera, Florax and Yoon (1996). Simple diagnostic tests for spatial dependence. Regional Science and"
    " Urban Economics 26, 77–104."
)
SEVERAL_LAGS = (
    "Gupta (2015). Estimation of spatial autoregressions with stochastic weight matrices. University of Essex,"
    " Discussion Paper 772."
)
BANDWIDTH_RULES = (
    "Lambert, Florax and Cho (2008). Bandwidth selection for spatial HAC and other robust covariance estimators."
    " Purdue University, Working Paper 08-10."
)
KRIGING = "Cressie (1993). Statistics for Spatial Data, revised edition. Wiley."
VECCHIA = (
    "Vecchia (1988). Estimation and model identification for continuous spatial processes. Journal of the Royal"
    " Statistical Society B 50, 297–312."
)
LOCAL_MORAN = "Anselin (1995). Local indicators of spatial association: LISA. Geographical Analysis 27, 93–115."
VARYING_COEFFICIENTS = (
    "Gelfand, Kim, Sirmans and Banerjee (2003). Spatial modeling with spatially varying coefficient processes. Journal"
    " of the American Statistical Association 98, 387–396."
)
GWR = (
    "Brunsdon, Fotheringham and Charlton (1996). Geographically weighted regression: a method for exploring spatial"
    " nonstationarity. Geographical Analysis 28, 281–298."
)
MGWR = (
    "Fotheringham, Yang and Kang (2017). Multiscale geographically weighted regression (MGWR). Annals of the American"
    " Association of Geographers 107, 1247–1265."
)
GETIS_ORD = (
    "Ord and Getis (1995). Local spatial autocorrelation statistics: distributional issues and an application."
    " Geographical Analysis 27, 286–306."
)
MORAN_OF_RATES = (
    "Assunção and Reis (1999). A new proposal to adjust Moran's I for population density. Statistics in Medicine 18,"
    " 2147–2162."
)
SURFACE_UNDER_COUNTS = "Diggle, Tawn and Moyeed (1998). Model-based geostatistics. Applied Statistics 47, 299–350."
PROPAGATION = (
    "Minka (2001). Expectation propagation for approximate Bayesian inference. Uncertainty in Artificial Intelligence"
    " 17, 362–369."
)
