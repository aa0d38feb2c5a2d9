export { seededRandom } from '../../scripts/harness/seededRandom';
