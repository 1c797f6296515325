// The script that the console loads once a person signs in with their company.
export { companyForm } from '../../../../shared/front-end/company/form.ts';
