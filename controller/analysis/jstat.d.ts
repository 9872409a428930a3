declare module "jstat" {
  const jStat: {
    combinationln(all: number, chosen: number): number;
    normal: { inv(probability: number, mean: number, deviation: number): number };
    studentt: {
      cdf(t: number, degreesOfFreedom: number): number;
      inv(probability: number, degreesOfFreedom: number): number;
    };
  };
  export default jStat;
}
