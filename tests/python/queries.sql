-- Each line must give DuckDB's answer. One with ORDER BY at its end orders all rows.
SELECT count(*) FROM runs
SELECT COUNT(*) AS n FROM trace
SELECT count(1), count(problem_noise), count(sampling_cells), count(DISTINCT seed) FROM runs
SELECT 1 + 1, 'a', 1e3, 2.5E-2, -1e-300, .5e1, 1_000
SELECT run_id FROM runs WHERE e3 < 1e-1
SELECT run_id FROM runs WHERE noise_trace BETWEEN 1E-12 AND 5e+2
SELECT run_id FROM runs WHERE sampling_samples IN (1e2, 1e3)
SELECT run_id FROM runs WHERE sampling_samples = 1e3
SELECT run_id FROM runs WHERE seed < 99999999999999999999
SELECT sum(1) FROM runs
SELECT sum(2.5), avg(3), min(4), count(5), sum(1 + 1), median(2), stddev(1) FROM runs
SELECT sampling_scheme, sum(1) AS n, count('x') AS m FROM runs GROUP BY sampling_scheme
SELECT sum(1), max(7), count(*) FROM runs WHERE seed > 100
SELECT 1 FROM runs
SELECT 'all' AS label, count(*) FROM runs
SELECT min(e3), max(e3) FROM runs
SELECT e3, e3, e3 * 2, -e3 FROM runs
SELECT sampling_scheme, min(e3), avg(e3), max(e3), count(*) FROM runs GROUP BY sampling_scheme ORDER BY sampling_scheme
SELECT *, e3 * 2 FROM trace
FROM trace
FROM trace WHERE samples = 10
FROM runs SELECT seed, e3
SELECT * FROM runs
SELECT * FROM spectrum LIMIT 0
SELECT t.* FROM trace t JOIN runs r ON r.run_id = t.run_id WHERE r.seed = 1
SELECT * EXCLUDE (run_id) FROM trace
SELECT * REPLACE (samples + 1 AS samples) FROM trace
SELECT COLUMNS('^e[123]$') FROM runs
SELECT count(*) FROM (SELECT DISTINCT * FROM trace)
SELECT count(*) FROM (FROM trace)
select Seed, E3 from RUNS where Status = 'ok';
SELECT "seed", runs."e3" FROM "runs" -- a remark
SELECT R.seed FROM runs r
SELECT DISTINCT sampling_scheme, sampling_cells FROM runs
SELECT DISTINCT ON (sampling_scheme) sampling_scheme, e3 FROM runs ORDER BY sampling_scheme, e3
SELECT sum(sampling_cells), avg(sampling_cells), min(sampling_cells) FROM runs WHERE sampling_scheme = 'exact'
SELECT sampling_scheme, sum(sampling_cells) FROM runs GROUP BY 1
SELECT sampling_scheme, seed, median(e3) FROM runs GROUP BY ALL ORDER BY ALL
SELECT seed % 2 AS odd, count(*) FROM runs GROUP BY odd
SELECT seed + 1, count(*) FROM runs GROUP BY seed + 1
SELECT e3 < 0.1, count(*) FROM runs GROUP BY 1
SELECT count(*) FROM runs GROUP BY sampling_scheme
SELECT sampling_scheme FROM runs GROUP BY sampling_scheme HAVING count(*) > 3 AND avg(e3) > 1e-3
SELECT sampling_scheme, avg(e3) AS mean FROM runs GROUP BY sampling_scheme HAVING mean > 0.05
SELECT sampling_scheme FROM runs GROUP BY sampling_scheme ORDER BY max(e3) DESC, sampling_scheme
SELECT sampling_scheme, count(*) FROM runs GROUP BY sampling_scheme ORDER BY count(*) DESC, 1
SELECT seed, max(seed), count(seed) FROM runs GROUP BY seed
SELECT max(e3) / min(e3), max(e3) - min(e3) FROM runs
SELECT stddev(e3), stddev_samp(e3), variance(e3), var_samp(e3) FROM runs
SELECT stddev_pop(e3), var_pop(e3), mean(e3), geomean(e3) FROM runs
SELECT run_id, stddev(e3) FROM runs GROUP BY run_id
SELECT median(seed), quantile_cont(e3, 0.9), quantile_disc(e3, 0.3), quantile_disc(seed, 0.5) FROM runs
SELECT percentile_cont(0.25) WITHIN GROUP (ORDER BY e3) FROM runs
SELECT corr(e3, noise_trace), covar_samp(e3, efd), covar_pop(e3, efd) FROM runs
SELECT corr(e3, sampling_cells), covar_samp(e3, sampling_cells) FROM runs
SELECT regr_slope(ln(noise_trace), ln(samples)), regr_intercept(ln(noise_trace), ln(samples)) FROM trace
SELECT exp(avg(ln(e3))) FROM runs
SELECT count(*) FILTER (WHERE e3 < 0.1), avg(e3) FILTER (WHERE seed = 1), sum(1) FILTER (WHERE seed = 2) FROM runs
SELECT seed, count(*) FILTER (WHERE e3 < 0.1), sum(e3) FILTER (WHERE e3 > 1e9) FROM runs GROUP BY seed
SELECT count_if(e3 < 0.1), bool_and(e3 > 0), bool_or(e3 > 1e9) FROM runs
SELECT sum(CASE WHEN e3 < 0.1 THEN 1 ELSE 0 END), avg((e3 < 0.1)::int), sum(e3 < 0.1) FROM runs
SELECT sum(DISTINCT seed), avg(DISTINCT seed), count(DISTINCT sampling_cells) FROM runs
SELECT sampling_scheme, arg_min(run_id, e3), arg_max(seed, e3) FROM runs GROUP BY sampling_scheme
SELECT first(run_id ORDER BY e3), last(run_id ORDER BY e3) FROM runs
SELECT string_agg(run_id, ',' ORDER BY run_id) FROM runs
SELECT seed, string_agg(DISTINCT sampling_scheme, '/' ORDER BY sampling_scheme) FROM runs GROUP BY seed
SELECT any_value(status), min(sampling_scheme), max(run_id) FROM runs
SELECT run_id, sampling_cells FROM runs ORDER BY sampling_cells, run_id
SELECT run_id, sampling_cells FROM runs ORDER BY sampling_cells DESC, run_id
SELECT run_id FROM runs ORDER BY sampling_cells DESC NULLS FIRST, 1 DESC
SELECT run_id FROM runs ORDER BY abs(e3 - 0.1), run_id LIMIT 5 OFFSET 2
SELECT run_id, -e3 AS e3 FROM runs ORDER BY e3, run_id LIMIT 3
SELECT run_id, e3 * -1 FROM runs ORDER BY e3, run_id LIMIT 3
SELECT run_id, e3 * -1 FROM runs ORDER BY 2, 1 LIMIT 3
SELECT sampling_cells, run_id FROM runs ORDER BY ALL DESC
SELECT seed / 2, 7 / 2, seed // 2, -7 // 2, 7.5 // 2, seed % 2, -7 % 3, mod(-7, 3), -7.5 % 2 FROM runs
SELECT seed / 0, e3 / 0 FROM runs
SELECT e3 ^ 2, e3 ** 2, pow(seed, -1), power(2, seed), 2 ^ 70, sqrt(e3), abs(-seed) FROM runs
SELECT 1 + 2 * e3 ^ 2, 2 ^ 3 * 2, (-2) ^ 2, 2 ^ 3 ^ 2 FROM runs
SELECT log(e3), log10(e3), ln(e3), log2(e3), log(2, e3), exp(e3) FROM runs
SELECT round(e3, 2), round(2.5), round(-0.5), round(seed + 0.5), round(1234.5, -2), floor(e3), ceil(e3), sign(e3) FROM runs
SELECT CAST(efd AS INTEGER), efd::bigint, CAST(seed AS DOUBLE), CAST(seed AS VARCHAR), CAST('12' AS INT), CAST(e3 > 0 AS INT) FROM runs
SELECT TRY_CAST(sampling_scheme AS DOUBLE), CAST(2.7 AS INT) FROM runs
SELECT sampling_samples * sampling_samples * 100000, 100000 * 10000 FROM runs
SELECT least(e1, e3), greatest(sampling_cells, 5), coalesce(sampling_cells, -1), ifnull(message, 'none'), nullif(seed, 1) FROM runs
SELECT isnan(e3), isfinite(e3), isinf(e3 / 0) FROM runs
SELECT CASE WHEN e3 < 0.05 THEN 'good' WHEN e3 < 0.5 THEN 'fair' END, CASE seed WHEN 1 THEN 'one' ELSE 'more' END, if(seed = 1, 1, 0.5) FROM runs
SELECT run_id FROM runs WHERE sampling_cells IS NULL OR NOT (seed = 1 AND e3 > 0.1)
SELECT run_id FROM runs WHERE sampling_cells <> 20
SELECT run_id FROM runs WHERE sampling_cells IS DISTINCT FROM 20
SELECT run_id FROM runs WHERE sampling_cells NOT IN (20, 7)
SELECT run_id FROM runs WHERE seed NOT IN (1, NULL)
SELECT run_id FROM runs WHERE seed IN (1.5, 2)
SELECT run_id FROM runs WHERE e3 NOT BETWEEN 0.01 AND 0.2
SELECT run_id FROM runs WHERE 1 = 1 AND true
SELECT run_id FROM runs WHERE 1 = 0
SELECT run_id FROM runs WHERE regression_nonnegative IS NOT TRUE
SELECT run_id FROM runs WHERE sampling_scheme LIKE '%ni_orm' OR problem_name ILIKE 'HEAT%' OR status NOT LIKE 'o%'
SELECT run_id FROM runs WHERE warning_codes LIKE '%few%' OR contains(sampling_scheme, 'xa') OR regexp_matches(problem_name, '^g.a')
SELECT run_id FROM runs WHERE sampling_scheme ~ 'exa'
SELECT e3 / e1 AS ratio FROM runs WHERE ratio > 1
SELECT e3 * 2 AS twice, twice + 1 AS more FROM runs
SELECT upper(status), length(run_id), substr(run_id, 2, 3), left(run_id, 4), replace(status, 'o', '0'), trim(' a '), split_part(run_id, 'a', 1) FROM runs
SELECT sampling_scheme || '/' || seed, concat(status, message, '!'), status || message, concat_ws('-', status, message, seed) FROM runs
SELECT sampling_scheme, median(ess) FROM entries JOIN runs USING (run_id) GROUP BY sampling_scheme
SELECT r.seed, t.e3, r.e3 FROM runs r JOIN trace t ON r.run_id = t.run_id
SELECT r.seed, t.e3 / r.e3 AS ratio FROM runs r JOIN trace t USING (run_id) WHERE t.e3 > r.e3
SELECT r.seed, avg(t.e3), max(r.e3), sum(t.noise_trace) FROM runs r JOIN trace t USING (run_id) GROUP BY r.seed
SELECT t.e3 FROM runs r JOIN trace t USING (run_id) ORDER BY t.e3 DESC LIMIT 4
SELECT r.run_id, count(t.samples) FROM runs r LEFT JOIN trace t ON r.run_id = t.run_id GROUP BY r.run_id
SELECT r.run_id FROM runs r LEFT JOIN trace t ON r.run_id = t.run_id WHERE t.run_id IS NULL
SELECT r.run_id, t.samples FROM runs r LEFT JOIN trace t ON r.run_id = t.run_id AND t.samples = 10
SELECT r.run_id, t.samples FROM runs r JOIN trace t ON r.run_id = t.run_id AND t.samples < r.sampling_samples
SELECT run_id, samples FROM runs FULL JOIN trace USING (run_id)
SELECT run_id, seed, samples FROM trace RIGHT JOIN runs USING (run_id)
SELECT count(*) FROM runs NATURAL JOIN trace
SELECT count(*) FROM runs, trace WHERE runs.run_id = trace.run_id
SELECT count(*) FROM runs a CROSS JOIN runs b WHERE a.e3 < b.e3
SELECT a.config_id, a.e3 / b.e3 FROM runs a JOIN runs b ON a.config_id = b.config_id WHERE a.seed = 1 AND b.seed = 2
SELECT a.seed, b.seed, count(*) FROM runs a JOIN runs b USING (config_id) GROUP BY a.seed, b.seed
SELECT seed, samples, count(*) FROM runs JOIN trace USING (run_id) JOIN spectrum USING (run_id) GROUP BY seed, samples
SELECT run_id FROM runs SEMI JOIN trace USING (run_id)
SELECT run_id FROM runs ANTI JOIN trace USING (run_id)
SELECT run_id FROM runs WHERE run_id IN (SELECT run_id FROM trace WHERE samples = 100)
SELECT run_id FROM runs WHERE run_id NOT IN (SELECT run_id FROM trace)
SELECT run_id FROM runs WHERE seed NOT IN (SELECT sampling_cells FROM runs)
SELECT run_id FROM runs WHERE e3 = (SELECT min(e3) FROM runs)
SELECT run_id, e3 / (SELECT avg(e3) FROM runs) FROM runs WHERE e3 > (SELECT median(e3) FROM runs)
SELECT (SELECT count(*) FROM runs), (SELECT max(run_id) FROM trace), (SELECT e3 FROM runs WHERE seed = 9)
SELECT run_id FROM runs r WHERE EXISTS (SELECT 1 FROM trace t WHERE t.run_id = r.run_id AND t.samples = 100)
SELECT run_id FROM runs r WHERE NOT EXISTS (SELECT 1 FROM trace t WHERE t.run_id = r.run_id)
SELECT avg(best) FROM (SELECT config_id, min(e3) AS best FROM runs GROUP BY config_id) AS each
WITH good AS (SELECT * FROM runs WHERE e3 < 0.2), n AS (SELECT count(*) AS k FROM good) SELECT k FROM n
WITH m AS (SELECT seed, max(e3) AS top FROM runs GROUP BY seed) SELECT run_id FROM runs JOIN m USING (seed) WHERE e3 = top
WITH m AS (SELECT e3 FROM runs WHERE seed = 1) SELECT count(*) FROM runs WHERE e3 > (SELECT avg(e3) FROM m)
SELECT seed FROM runs UNION SELECT samples FROM trace
SELECT 'runs', count(*) FROM runs UNION ALL SELECT 'trace', count(*) FROM trace
SELECT e1 FROM runs UNION ALL SELECT seed FROM runs ORDER BY 1 DESC LIMIT 30
SELECT run_id FROM runs EXCEPT SELECT run_id FROM trace
SELECT sampling_cells FROM runs INTERSECT SELECT sampling_cells FROM runs WHERE seed = 1
SELECT * FROM (VALUES (1, 'a'), (2, 'b')) AS v(n, word)
SELECT run_id, row_number() OVER (PARTITION BY sampling_scheme ORDER BY e3, run_id) FROM runs
SELECT run_id, row_number() OVER (ORDER BY seed DESC, run_id) FROM runs
SELECT run_id, rank() OVER (ORDER BY sampling_scheme), dense_rank() OVER (ORDER BY seed DESC) FROM runs
SELECT run_id, rank() OVER (ORDER BY sampling_cells), rank() OVER (PARTITION BY seed ORDER BY sampling_cells DESC) FROM runs
SELECT run_id, row_number() OVER (ORDER BY sampling_cells, run_id) FROM runs
SELECT run_id FROM runs QUALIFY row_number() OVER (PARTITION BY sampling_scheme ORDER BY e3 DESC, run_id DESC) = 1
SELECT run_id, e3 / min(e3) OVER (PARTITION BY problem_name), avg(e3) OVER (), count(*) OVER (PARTITION BY seed), sum(1) OVER () FROM runs
SELECT run_id, samples, e3 / lag(e3) OVER (PARTITION BY run_id ORDER BY samples), lead(samples, 2) OVER (PARTITION BY run_id ORDER BY samples) FROM trace
SELECT run_id, samples, sum(samples) OVER (PARTITION BY run_id ORDER BY samples ROWS UNBOUNDED PRECEDING) FROM trace
SELECT run_id, samples, first_value(e3) OVER (PARTITION BY run_id ORDER BY samples DESC) FROM trace
SELECT run_id, sum(seed) OVER (ORDER BY sampling_scheme), count(*) OVER (ORDER BY seed), max(e3) OVER (ORDER BY seed) FROM runs
SELECT run_id, samples, avg(e3) OVER (PARTITION BY run_id ORDER BY samples) FROM trace
SELECT run_id, samples, count(*) OVER w, min(e3) OVER w FROM trace WINDOW w AS (PARTITION BY run_id ORDER BY samples)
SELECT sampling_scheme, count(*) / sum(count(*)) OVER (), rank() OVER (ORDER BY avg(e3)) FROM runs GROUP BY sampling_scheme
SELECT run_id, last_value(e3) OVER (PARTITION BY run_id ORDER BY samples) FROM trace
SELECT run_id, ntile(4) OVER (ORDER BY e3, run_id) FROM runs
SELECT run_id FROM runs r WHERE e3 = (SELECT min(e3) FROM runs s WHERE s.seed = r.seed)
SELECT run_id FROM runs WHERE e3 = (SELECT min(e3) FROM trace WHERE trace.run_id = runs.run_id)
SELECT mode(seed) FROM trace JOIN runs USING (run_id) WHERE seed = 1
SELECT 'it''s', 'a''''b', 'back\' || 'x'
SELECT (SELECT 'a''''b'), 'it''s' IN ('it''s', 'x')
SELECT seed, list(DISTINCT seed) FROM runs GROUP BY seed
SELECT sampling_cells, count(DISTINCT e3), count(*) - 100 FROM runs GROUP BY sampling_cells
SELECT seed FROM runs GROUP BY seed HAVING sum(1) > 3
SELECT count(*) FROM runs HAVING count(*) > 1000
SELECT sum(e3), min(run_id), median(e3), count(e3), stddev(e3), quantile_cont(e3, 0.5), string_agg(run_id, ','), first(e3), corr(e1, e3) FROM runs WHERE false
SELECT DISTINCT seed FROM runs ORDER BY seed DESC
SELECT DISTINCT 1, 1 FROM runs
SELECT DISTINCT seed % 2 AS k FROM runs ORDER BY k LIMIT 1
SELECT run_id FROM runs ORDER BY run_id OFFSET 40
SELECT run_id FROM runs ORDER BY run_id FETCH FIRST 2 ROWS ONLY
SELECT seed AS a FROM runs UNION ALL BY NAME SELECT e3 AS b, seed AS a FROM runs
SELECT seed FROM runs UNION SELECT 'x'
SELECT NULL, NULL IS NULL, 1 + NULL, coalesce(NULL, 2)
SELECT run_id FROM runs WHERE e3 >= ALL (SELECT e3 FROM runs)
SELECT run_id FROM runs WHERE e3 > ANY (SELECT e3 FROM trace)
SELECT run_id, seed IN (SELECT sampling_cells FROM runs), run_id IN (SELECT run_id FROM trace WHERE false) FROM runs
SELECT run_id, (SELECT count(*) FROM trace t WHERE t.run_id = r.run_id) FROM runs r
SELECT run_id, (SELECT t.e3 FROM trace t WHERE t.run_id = r.run_id AND samples = 10) FROM runs r
SELECT run_id, (SELECT count(*) FROM runs b WHERE b.e3 < a.e3) FROM runs a
SELECT run_id FROM runs r WHERE sampling_samples IN (SELECT samples FROM trace t WHERE t.run_id = r.run_id)
SELECT run_id FROM runs r WHERE 10 NOT IN (SELECT samples FROM trace t WHERE t.run_id = r.run_id)
SELECT seed, count(*) / (SELECT count(*) FROM runs) FROM runs GROUP BY seed
SELECT seed FROM runs GROUP BY seed HAVING avg(e3) > (SELECT avg(e3) FROM runs)
SELECT * FROM trace JOIN spectrum USING (run_id) WHERE index = 1
SELECT * FROM trace t JOIN runs r ON t.run_id = r.run_id WHERE samples = 10
SELECT * FROM (SELECT run_id, seed FROM runs) FULL JOIN (SELECT run_id, samples FROM trace) USING (run_id)
SELECT a.seed, b.seed FROM runs a JOIN runs b ON a.sampling_cells = b.sampling_cells AND a.seed + 1 = b.seed
SELECT a.run_id, b.run_id FROM runs a LEFT JOIN runs b ON a.e3 > 100 * b.e3
SELECT run_id, rank() OVER (ORDER BY e3 DESC), percent_rank() OVER (ORDER BY seed), cume_dist() OVER (PARTITION BY seed ORDER BY sampling_scheme), ntile(5) OVER (ORDER BY run_id), ntile(100) OVER (ORDER BY run_id) FROM runs
SELECT run_id, sum(sampling_cells) OVER (ORDER BY run_id), min(sampling_cells) OVER (ORDER BY run_id), avg(sampling_cells) OVER (ORDER BY run_id), count(sampling_cells) OVER (ORDER BY run_id) FROM runs
SELECT run_id, sum(sampling_cells) OVER (PARTITION BY sampling_scheme), median(e3) OVER (PARTITION BY sampling_cells), stddev(e3) OVER (PARTITION BY seed), count(DISTINCT seed) OVER () FROM runs
SELECT run_id, lag(seed, 1, -1) OVER (ORDER BY run_id), lead(sampling_cells) OVER (ORDER BY run_id DESC) FROM runs
SELECT run_id, last_value(e3) OVER (PARTITION BY seed ORDER BY run_id ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING), count(*) FILTER (WHERE e3 > 0.1) OVER (PARTITION BY seed) FROM runs
SELECT run_id, row_number() OVER (ORDER BY run_id) AS n FROM runs QUALIFY n <= 2
SELECT run_id FROM runs ORDER BY rank() OVER (ORDER BY e3), run_id
SELECT problem_name, avg(e3) AS e3 FROM runs GROUP BY problem_name HAVING e3 > 0.01 ORDER BY e3
SELECT floor(log10(e3)) AS decade, count(*) FROM runs GROUP BY floor(log10(e3)) ORDER BY decade
SELECT CASE WHEN e3 < 0.1 THEN 'a' ELSE 'b' END AS k, round(100 * avg(e3), 1) FROM runs GROUP BY k
SELECT min(COLUMNS('^e[0-9]$')) FROM runs
SELECT round(seed), round(seed * 15, -1), round(-e3, 3), trunc(efd), abs(-3), 5 / 2 * 2, 2 - -3, floor(seed), 10 - 2 - 3, seed * 1.0 / 3 FROM runs
SELECT 0.1 + e3, e3 = 0.1, 1e-10 * seed, seed + 0.1, 3000000000 * seed, 1e308 * 10 FROM runs
SELECT position('a' IN run_id), substring(run_id FROM 2 FOR 2), lpad(status, 5, '*'), starts_with(run_id, '0'), reverse(status), right(run_id, 2) FROM runs
SELECT run_id FROM runs WHERE regression_nonnegative = false AND NOT regression_nonnegative
SELECT run_id FROM runs WHERE sampling_scheme IN ('exact', 'linear') AND seed IN (-1, 1) AND e3 NOT IN (0, 1)
SELECT run_id FROM runs WHERE message NOT LIKE '%x%' OR sampling_cells NOT BETWEEN 1 AND 5
SELECT run_id FROM runs WHERE NOT (sampling_cells > 100 AND seed = 1)
SELECT quantile_disc(e3, 0.5), quantile_disc(e3, 0.25), quantile_disc(e3, 0.99), quantile(e3, 0.1), mode(sampling_scheme) FROM runs
SELECT seed, arg_max(sampling_cells, e3), min_by(run_id, noise_trace) FILTER (WHERE noise_trace > 0), regr_r2(e3, efd) FROM runs GROUP BY seed
SELECT unnest(string_split('a,b', ','))
SELECT k, count(*) FROM (SELECT unnest(string_split(run_id, 'a')) AS k FROM runs) GROUP BY k
WITH runs AS (SELECT seed FROM runs), b(x) AS (FROM runs) FROM b
(SELECT run_id FROM runs ORDER BY e3, run_id LIMIT 2) UNION ALL (SELECT run_id FROM runs ORDER BY e3 DESC LIMIT 2)
SELECT seed AS "my seed", e3 AS "e""3" FROM runs ORDER BY "my seed", 2
SELECT count(*) FROM entries e, runs r, trace t WHERE e.run_id = r.run_id AND t.run_id = r.run_id
SELECT e3 x, seed y FROM runs WHERE seed == 1 AND seed != 2
SELECT 1 WHERE false
SELECT CAST(2.5 AS INT), CAST(3.5::double AS INT), CAST(-2.5::double AS INT)
SELECT seed * 0.1 / 7, 1.0 / 3, 2.5 / seed / 1000.0, round(seed / 7, 9), avg(seed * 0.1) OVER (), 0.000001 * 0.000001 FROM runs
SELECT * FROM (SELECT 1 AS a) x, (VALUES (2, 5), (3, 6)) y(b, c), (VALUES (1, 3), (2, 2)) z(d, e) WHERE a = d AND b = e
SELECT count(*), sum(b) FROM (VALUES (1), (2)) x(a), (VALUES (2), (3)) y(b), (VALUES (1), (2)) z(d) WHERE a = d AND a + d = b
